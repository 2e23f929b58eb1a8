/* Passes lines on to the console, and waits for a key after each screenful. */
#pragma once

#include "ui/console.h"

/* Set `console`, and zero the rest, for each result. */
struct pager {
    struct console *console;
    size_t rows;   /* screen rows written since the last prompt */
    bool disabled; /* paging is off: the user asked for all, or there is no terminal */
    bool stopped;
};

/* Returns false once the user has stopped the output, or the console accepts no more. */
bool pager_put(struct pager *pager, const struct line *line);
