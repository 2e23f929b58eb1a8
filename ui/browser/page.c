#include "ui/browser/page.h"

#include "ui/output/width.h"

enum {
    PREFETCH_ROWS = 100,                    /* fetched above and below the visible rows */
    GRID_FRAME_ROWS = 2 + GRID_DETAIL_ROWS, /* the caption, the legend and the detail */
    TILE_WIDTH = 7,
    TILE_HEIGHT = 3,
    GRID_LABEL_WIDTH = 6,
    MOST_LINES_ACROSS = 64,
};

static uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static uint64_t saturating_sub(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

static uint64_t at_least_one(int count)
{
    return count > 1 ? (uint64_t)count : 1;
}

struct grid grid_of(const struct document *document, struct extent body)
{
    uint64_t cells = document_height(document), room = at_least_one(body.rows - GRID_FRAME_ROWS);
    struct grid grid = {TILE_WIDTH, TILE_HEIGHT,
                        .across = at_least_one((body.columns - PAGE_MARGIN) / TILE_WIDTH)};
    if (document->layout == LAYOUT_LINES || cells > grid.across * (room / TILE_HEIGHT)) {
        grid = (struct grid){document->layout == LAYOUT_LINES ? 2 : 3, 1, .label_width = GRID_LABEL_WIDTH};
        grid.across = at_least_one((body.columns - GRID_LABEL_WIDTH - 2) / grid.cell_width);
        /* Use a round number of cells per row, so that the row labels are round numbers too. */
        if (document->layout == LAYOUT_LINES)
            grid.across = least(UINT64_C(1) << (63 - __builtin_clzll(grid.across)), MOST_LINES_ACROSS);
        else if (grid.across > 4)
            grid.across -= grid.across % 4;
    }
    grid.down = least((cells + grid.across - 1) / grid.across, room / (uint64_t)grid.cell_height);
    grid.padding = grid.down * (uint64_t)grid.cell_height + 3 <= room;
    return grid;
}

bool row_is_selectable(struct row_ref ref)
{
    return ref.section && !ref.is_header && (ref.section->list || ref.row->leads_to.kind != ROUTE_NONE);
}

void page_scroll_to_cursor(struct page *page, struct extent body)
{
    uint64_t height = document_height(&page->document), rows = at_least_one(body.rows);
    page->cursor = least(page->cursor, saturating_sub(height, 1));
    uint64_t row = page->cursor, above = rows > 1; /* a table's header covers the top visible row */
    if (page->document.layout != LAYOUT_ROWS) {
        struct grid grid = grid_of(&page->document, body);
        height = (height + grid.across - 1) / grid.across;
        row /= grid.across;
        rows = grid.down;
        above = 0;
    }
    page->top = least(least(page->top, saturating_sub(row, above)), saturating_sub(height, rows));
    if (row >= page->top + rows)
        page->top = row + 1 - rows;
}

/* Moves the cursor to the nearest selectable row in view, if any. Looks in the given direction first, and
 * then in the other. */
static void snap_to_selectable(struct page *page, bool downward, struct extent body)
{
    page_scroll_to_cursor(page, body);
    uint64_t first = page->top + (page->top && body.rows > 1), end = page->top + at_least_one(body.rows);
    for (int turn = 0; turn < 2; turn++, downward = !downward) {
        for (uint64_t row = page->cursor; row >= first && row < end; downward ? row++ : row--) {
            if (row_is_selectable(document_row_at(&page->document, row))) {
                page->cursor = row;
                return;
            }
        }
    }
}

void page_jump(struct page *page, uint64_t row, struct extent body)
{
    uint64_t rows = at_least_one(body.rows);
    page->cursor = row;
    if (page->document.layout == LAYOUT_ROWS && row - page->top >= rows)
        page->top = saturating_sub(row, rows / 3);
    page_scroll_to_cursor(page, body);
}

/* The first row on the first screenful that is a link, or else row 0. */
static uint64_t first_link(const struct document *document, struct extent body)
{
    for (uint64_t number = 0; number < at_least_one(body.rows); number++) {
        const struct row *row = document_row_at(document, number).row;
        if (row && row->leads_to.kind != ROUTE_NONE)
            return number;
    }
    return 0;
}

/* The next selectable row after `number`, counting a whole table as one row. */
static uint64_t next_anchor(const struct document *document, uint64_t number)
{
    struct row_ref ref = document_row_at(document, number);
    number += row_is_selectable(ref) && ref.section->list ? ref.section->total - ref.index : 1;
    while ((ref = document_row_at(document, number)).section && !row_is_selectable(ref))
        number++;
    return number;
}

/* Finds the cursor's row in a new document for the same route, whose text may be wrapped differently. */
static uint64_t matching_row(const struct document *old, uint64_t cursor, const struct document *fresh)
{
    if (old->layout != LAYOUT_ROWS || !row_is_selectable(document_row_at(old, cursor)))
        return cursor;
    uint64_t from = 0, to = 0;
    for (uint64_t next; (next = next_anchor(old, from)) <= cursor; from = next)
        to = next_anchor(fresh, to);
    return to + (cursor - from);
}

void page_show(struct page *page, struct document *document, struct extent body)
{
    uint64_t cursor = page->cursor_placed ? matching_row(&page->document, page->cursor, document) : 0;
    document_deinit(&page->document);
    page->document = *document;
    *document = (struct document){0};
    if (page->cursor_placed) {
        page->top = page->top ? saturating_sub(page->top + cursor, page->cursor) : 0;
        page->cursor = cursor;
    } else {
        page->top = 0;
        page->shift = 0;
        page_jump(page, page->document.focus ? page->document.focus : first_link(&page->document, body),
                  body);
    }
    snap_to_selectable(page, true, body);
    page->stale = page->shows_error = false;
    page->cursor_placed = true;
}

void page_resize(struct page *page, struct extent body)
{
    if (page->document.layout == LAYOUT_ROWS && page->cursor < at_least_one(body.rows))
        page->top = 0;
    page_scroll_to_cursor(page, body);
}

/* Moves to the next selectable row if it is in view or just outside. Otherwise scrolls by one row. */
static void step(struct page *page, bool downward, struct extent body)
{
    uint64_t rows = at_least_one(body.rows), height = document_height(&page->document);
    uint64_t first = page->top, end = least(page->top + rows + 1, height);
    for (uint64_t row = page->cursor;
         (downward ? ++row : --row) >= saturating_sub(first, rows == 1) && row < end;) {
        if (row_is_selectable(document_row_at(&page->document, row))) {
            page->cursor = row;
            return;
        }
    }
    page->top = downward ? least(page->top + 1, saturating_sub(height, rows)) : saturating_sub(page->top, 1);
    if (page->top && page->cursor <= page->top)
        page->cursor = page->top + (rows > 1);
    page->cursor = least(page->cursor, page->top + rows - 1);
}

static void move_by_rows(struct page *page, bool downward, uint64_t distance, struct extent body)
{
    uint64_t height = document_height(&page->document);
    distance = least(distance, height);
    page->top = downward ? page->top + distance : saturating_sub(page->top, distance);
    page->cursor = downward ? page->cursor + distance : saturating_sub(page->cursor, distance);
    snap_to_selectable(page, downward, body);
}

static void shift(struct page *page, bool forward, struct extent body)
{
    uint64_t widest = 0, distance = at_least_one(body.columns / 2);
    for (int i = 0; i < body.rows; i++) {
        const char *text = document_row_at(&page->document, page->top + (uint64_t)i).text;
        widest = text && display_width(text) > widest ? display_width(text) : widest;
    }
    uint64_t furthest = saturating_sub(widest, at_least_one(body.columns - PAGE_MARGIN)),
             now = (uint64_t)page->shift;
    page->shift = (int)(forward ? least(now + distance, furthest) : saturating_sub(now, distance));
}

static uint64_t distance_of(enum motion motion, uint64_t rows)
{
    if (motion == TO_START || motion == TO_END)
        return UINT32_MAX;
    uint64_t distance = motion == PAGE_UP || motion == PAGE_DOWN ? rows - 1 : rows / 2;
    return motion == UP || motion == DOWN || !distance ? 1 : distance;
}

void page_move(struct page *page, enum motion motion, struct extent body)
{
    bool forward =
        motion == DOWN || motion == FORWARD || motion == PAGE_DOWN || motion == HALF_DOWN || motion == TO_END;
    bool sideways = motion == BACKWARD || motion == FORWARD;
    if (page->document.layout != LAYOUT_ROWS) {
        struct grid grid = grid_of(&page->document, body);
        uint64_t cells = sideways ? 1 : grid.across * distance_of(motion, grid.down);
        bool on_edge = page->cursor / grid.across ==
                       (forward ? (document_height(&page->document) - 1) / grid.across : 0);
        if (!on_edge || (motion != UP && motion != DOWN))
            page->cursor = forward ? page->cursor + cells : saturating_sub(page->cursor, cells);
    } else if (sideways) {
        shift(page, forward, body);
    } else if (motion == UP || motion == DOWN) {
        step(page, forward, body);
    } else {
        move_by_rows(page, forward, distance_of(motion, at_least_one(body.rows)), body);
    }
    page_scroll_to_cursor(page, body);
}

bool page_missing_rows(const struct page *page, struct extent body, size_t *section, struct row_range *range)
{
    uint64_t rows = at_least_one(body.rows);
    for (uint64_t i = 0; i < rows && page->document.layout == LAYOUT_ROWS; i++) {
        struct row_ref ref = document_row_at(&page->document, page->top + i);
        if (!ref.section || ref.row)
            continue;
        /* Fetch all visible rows in one run of the command, so that they have the same column widths. */
        uint64_t first = saturating_sub(ref.index, i + PREFETCH_ROWS);
        uint64_t end = least(ref.index + rows + PREFETCH_ROWS, ref.section->total);
        *section = (size_t)(ref.section - page->document.sections.items);
        *range = (struct row_range){ref.section->command, ref.section->list, first, end - first};
        return true;
    }
    return false;
}
