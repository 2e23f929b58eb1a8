/* Finds the word that a mistyped one was meant to be. */
#pragma once

#include <stddef.h>

/* Set `typed` and zero the rest, then call spelling_offer with each candidate word. */
struct spelling {
    const char *typed;
    const char *nearest; /* null until a candidate is close enough */
    size_t distance;
};

void spelling_offer(struct spelling *spelling, const char *word);
