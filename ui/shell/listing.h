/* The shell's sink for one command's output. It collects the rows' links. On a terminal, it also shows their
 * handles in a left margin, and sends the output through the pager. */
#pragma once

#include "ui/shell/handles.h"
#include "ui/shell/pager.h"

struct listing {
    struct pager pager;
    bool on_terminal;
    bool json; /* set by the caller if the output is JSON */
    int columns;
    link_list links;

    /* The first lines are buffered here until the width of the handles' margin is known. */
    VECTOR(struct line) buffered;
    struct text buffered_text; /* the buffered lines' texts, each ending in a NUL */
    bool unbuffered;
    int margin;
    size_t numbered;
    struct text composed;
    bool failed;
};

void listing_init(struct listing *listing, struct console *console, bool on_terminal);
struct sink listing_sink(struct listing *listing);

/* Shows the lines that are still buffered. Returns false if memory ran out at any point. */
bool listing_finish(struct listing *listing);
void listing_deinit(struct listing *listing);
