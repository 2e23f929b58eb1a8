/* Finds the word that a mistyped one was meant to be. */
#pragma once

#include <stddef.h>

/* Zero all but `typed`, and offer each word in turn. */
struct spelling {
    const char *typed;
    const char *nearest; /* null while none is near enough */
    size_t distance;
};

void spelling_offer(struct spelling *spelling, const char *word);
