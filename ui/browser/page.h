/* A sheet in a window, with a cursor. */
#pragma once

#include "ui/browser/compose.h"
#include "ui/terminal.h"

struct page {
    uint64_t serial; /* no other page has it */
    struct topic topic;
    struct sheet sheet;
    bool outdated; /* it needs a new sheet, and shows the one that it has until then */
    bool placed;   /* the cursor has been put on a sheet of this topic */
    bool troubled; /* the sheet only says why there is none */

    uint64_t cursor; /* a row, or a cell */
    uint64_t top;    /* the first row in view; in a grid, the first row of cells */
    int shift;       /* columns scrolled to the side */
};

enum { PAGE_MARGIN = 2 }; /* columns to the left of the rows, for the cursor */

enum motion { UP, DOWN, BACKWARD, FORWARD, PAGE_UP, PAGE_DOWN, HALF_UP, HALF_DOWN, TO_START, TO_END };

/* Takes the sheet over. */
void page_show(struct page *page, struct sheet *sheet, struct extent body);

/* BACKWARD and FORWARD go sideways. */
void page_move(struct page *page, enum motion motion, struct extent body);
void page_jump(struct page *page, uint64_t row, struct extent body);
/* Also scrolls back to the start, if the cursor is in view from there. */
void page_resize(struct page *page, struct extent body);
/* Brings the cursor into view. */
void page_reveal(struct page *page, struct extent body);

/* In running text the cursor only rests on rows that lead somewhere. */
bool spot_is_stop(struct spot spot);

/* False if all rows in view are at hand; otherwise, which to fetch. */
bool page_lacks(const struct page *page, struct extent body, size_t *section, struct stretch *stretch);

/* How a grid's cells are laid out. A cell's size includes the gap before it. */
struct grid {
    int cell_width, cell_height;
    int label_width; /* for the number of each row's first cell; 0 where the cells have labels */
    uint64_t across, down;
    int padding; /* blank rows around the legend, and under the caption */
};

enum { GRID_DETAIL_ROWS = 2 };

struct grid grid_of(const struct sheet *sheet, struct extent body);
