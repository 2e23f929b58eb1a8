/* A page: a scrollable view of a document, with a cursor. */
#pragma once

#include "ui/browser/compose.h"
#include "ui/terminal.h"

struct page {
    uint64_t serial; /* unique among pages; changes when the page is invalidated */
    struct route route;
    struct document document;
    bool stale;         /* the page needs a new document, and shows the old one until then */
    bool cursor_placed; /* the cursor has been positioned on a document for this route */
    bool shows_error;   /* the document is only an error message */

    uint64_t cursor; /* a row number; in a grid, a cell number */
    uint64_t top;    /* the first row in view; in a grid, the first row of cells */
    int shift;       /* the horizontal scroll, in columns */
};

enum { PAGE_MARGIN = 2 }; /* columns to the left of the rows, for the cursor */

enum motion { UP, DOWN, BACKWARD, FORWARD, PAGE_UP, PAGE_DOWN, HALF_UP, HALF_DOWN, TO_START, TO_END };

/* Shows the document on the page, which takes ownership of it. */
void page_show(struct page *page, struct document *document, struct extent body);

/* BACKWARD and FORWARD go sideways. */
void page_move(struct page *page, enum motion motion, struct extent body);
void page_jump(struct page *page, uint64_t row, struct extent body);
/* Keeps the cursor in view after a resize. Scrolls back to the top if the cursor is visible from there. */
void page_resize(struct page *page, struct extent body);
/* Brings the cursor into view. */
void page_scroll_to_cursor(struct page *page, struct extent body);

/* Whether the cursor can rest on the row: any data row of a table, but in running text only a link. */
bool row_is_selectable(struct row_ref ref);

/* Returns false if all visible rows are loaded. Otherwise, sets the section and the range to fetch. */
bool page_missing_rows(const struct page *page, struct extent body, size_t *section, struct row_range *range);

/* How a grid's cells are laid out. A cell's size includes the gap before it. */
struct grid {
    int cell_width, cell_height;
    int label_width; /* room for the number of each row's first cell; 0 if the cells have labels */
    uint64_t across, down;
    int padding; /* blank rows around the legend, and under the caption */
};

enum { GRID_DETAIL_ROWS = 2 };

struct grid grid_of(const struct document *document, struct extent body);
