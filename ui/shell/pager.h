/* Passes lines on to the console, and waits for a key after each screenful. */
#pragma once

#include "ui/console.h"

/* Set `console`, and zero the rest, for each result. */
struct pager {
    struct console *console;
    size_t rows;  /* written since the last wait */
    bool endless; /* the user asked for all the rest */
    bool stopped;
};

/* False once the user, or the console, wants no more. */
bool pager_put(struct pager *pager, const struct line *line);
