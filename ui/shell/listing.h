/* One result on its way to the user. It gathers the rows' links; on a terminal it also shows their handles in
 * a margin, and pages. */
#pragma once

#include "ui/shell/handles.h"
#include "ui/shell/pager.h"

struct listing {
    struct pager pager;
    bool on_terminal;
    bool json; /* the caller sets it */
    int columns;
    link_list links;

    /* The first lines wait here until it is known how wide a margin they need. */
    VECTOR(struct line) held;
    struct text held_text; /* each ends in a NUL */
    bool flowing;
    int margin;
    size_t numbered;
    struct text composed;
    bool failed;
};

void listing_init(struct listing *listing, struct console *console, bool on_terminal);
struct sink listing_sink(struct listing *listing);

/* Shows what is still held. False if memory ran out on the way. */
bool listing_finish(struct listing *listing);
void listing_deinit(struct listing *listing);
