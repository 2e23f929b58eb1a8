#include "ui/browser/page.h"

#include "ui/output/width.h"

enum {
    SPARE_ROWS = 100,                       /* fetched on either side of those in view */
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

static uint64_t less(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

static uint64_t at_least_one(int count)
{
    return count > 1 ? (uint64_t)count : 1;
}

struct grid grid_of(const struct sheet *sheet, struct extent body)
{
    uint64_t cells = sheet_height(sheet), room = at_least_one(body.rows - GRID_FRAME_ROWS);
    struct grid grid = {TILE_WIDTH, TILE_HEIGHT,
                        .across = at_least_one((body.columns - PAGE_MARGIN) / TILE_WIDTH)};
    if (sheet->layout == LAYOUT_LINES || cells > grid.across * (room / TILE_HEIGHT)) {
        grid = (struct grid){sheet->layout == LAYOUT_LINES ? 2 : 3, 1, .label_width = GRID_LABEL_WIDTH};
        grid.across = at_least_one((body.columns - GRID_LABEL_WIDTH - 2) / grid.cell_width);
        /* Round numbers, so that the labels are. */
        if (sheet->layout == LAYOUT_LINES)
            grid.across = least(UINT64_C(1) << (63 - __builtin_clzll(grid.across)), MOST_LINES_ACROSS);
        else if (grid.across > 4)
            grid.across -= grid.across % 4;
    }
    grid.down = least((cells + grid.across - 1) / grid.across, room / (uint64_t)grid.cell_height);
    grid.padding = grid.down * (uint64_t)grid.cell_height + 3 <= room;
    return grid;
}

bool spot_is_stop(struct spot spot)
{
    return spot.section && !spot.is_head && (spot.section->list || spot.row->leads_to.kind != TOPIC_NONE);
}

void page_reveal(struct page *page, struct extent body)
{
    uint64_t height = sheet_height(&page->sheet), rows = at_least_one(body.rows);
    page->cursor = least(page->cursor, less(height, 1));
    uint64_t row = page->cursor, above = rows > 1; /* a table's head covers the first row in view */
    if (page->sheet.layout != LAYOUT_ROWS) {
        struct grid grid = grid_of(&page->sheet, body);
        height = (height + grid.across - 1) / grid.across;
        row /= grid.across;
        rows = grid.down;
        above = 0;
    }
    page->top = least(least(page->top, less(row, above)), less(height, rows));
    if (row >= page->top + rows)
        page->top = row + 1 - rows;
}

/* The cursor goes to the nearest stop in view, if there is one; first it tries one way, then the other. */
static void land(struct page *page, bool downward, struct extent body)
{
    page_reveal(page, body);
    uint64_t first = page->top + (page->top && body.rows > 1), end = page->top + at_least_one(body.rows);
    for (int turn = 0; turn < 2; turn++, downward = !downward) {
        for (uint64_t row = page->cursor; row >= first && row < end; downward ? row++ : row--) {
            if (spot_is_stop(sheet_spot(&page->sheet, row))) {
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
    if (page->sheet.layout == LAYOUT_ROWS && row - page->top >= rows)
        page->top = less(row, rows / 3);
    page_reveal(page, body);
}

/* The first row on the first screen that leads somewhere, or else the very first. */
static uint64_t first_lead(const struct sheet *sheet, struct extent body)
{
    for (uint64_t number = 0; number < at_least_one(body.rows); number++) {
        const struct row *row = sheet_spot(sheet, number).row;
        if (row && row->leads_to.kind != TOPIC_NONE)
            return number;
    }
    return 0;
}

/* The next stop after `number`, counting a whole table as one. */
static uint64_t next_landmark(const struct sheet *sheet, uint64_t number)
{
    struct spot spot = sheet_spot(sheet, number);
    number += spot_is_stop(spot) && spot.section->list ? spot.section->total - spot.index : 1;
    while ((spot = sheet_spot(sheet, number)).section && !spot_is_stop(spot))
        number++;
    return number;
}

/* Where the cursor's row is on a new sheet of the same topic, whose text may be broken differently. */
static uint64_t same_place(const struct sheet *old, uint64_t cursor, const struct sheet *fresh)
{
    if (old->layout != LAYOUT_ROWS || !spot_is_stop(sheet_spot(old, cursor)))
        return cursor;
    uint64_t from = 0, to = 0;
    for (uint64_t next; (next = next_landmark(old, from)) <= cursor; from = next)
        to = next_landmark(fresh, to);
    return to + (cursor - from);
}

void page_show(struct page *page, struct sheet *sheet, struct extent body)
{
    uint64_t cursor = page->placed ? same_place(&page->sheet, page->cursor, sheet) : 0;
    sheet_deinit(&page->sheet);
    page->sheet = *sheet;
    *sheet = (struct sheet){0};
    if (page->placed) {
        page->top = page->top ? less(page->top + cursor, page->cursor) : 0;
        page->cursor = cursor;
    } else {
        page->top = 0;
        page->shift = 0;
        page_jump(page, page->sheet.focus ? page->sheet.focus : first_lead(&page->sheet, body), body);
    }
    land(page, true, body);
    page->outdated = page->troubled = false;
    page->placed = true;
}

void page_resize(struct page *page, struct extent body)
{
    if (page->sheet.layout == LAYOUT_ROWS && page->cursor < at_least_one(body.rows))
        page->top = 0;
    page_reveal(page, body);
}

/* To the next stop, if it is in view or just outside; otherwise the text scrolls by a row. */
static void step(struct page *page, bool downward, struct extent body)
{
    uint64_t rows = at_least_one(body.rows), height = sheet_height(&page->sheet);
    uint64_t first = page->top, end = least(page->top + rows + 1, height);
    for (uint64_t row = page->cursor; (downward ? ++row : --row) >= less(first, rows == 1) && row < end;) {
        if (spot_is_stop(sheet_spot(&page->sheet, row))) {
            page->cursor = row;
            return;
        }
    }
    page->top = downward ? least(page->top + 1, less(height, rows)) : less(page->top, 1);
    if (page->top && page->cursor <= page->top)
        page->cursor = page->top + (rows > 1);
    page->cursor = least(page->cursor, page->top + rows - 1);
}

static void leap(struct page *page, bool downward, uint64_t distance, struct extent body)
{
    uint64_t height = sheet_height(&page->sheet);
    distance = least(distance, height);
    page->top = downward ? page->top + distance : less(page->top, distance);
    page->cursor = downward ? page->cursor + distance : less(page->cursor, distance);
    land(page, downward, body);
}

static void shift(struct page *page, bool forward, struct extent body)
{
    uint64_t widest = 0, distance = at_least_one(body.columns / 2);
    for (int i = 0; i < body.rows; i++) {
        const char *text = sheet_spot(&page->sheet, page->top + (uint64_t)i).text;
        widest = text && display_width(text) > widest ? display_width(text) : widest;
    }
    uint64_t furthest = less(widest, at_least_one(body.columns - PAGE_MARGIN)), now = (uint64_t)page->shift;
    page->shift = (int)(forward ? least(now + distance, furthest) : less(now, distance));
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
    bool onward =
        motion == DOWN || motion == FORWARD || motion == PAGE_DOWN || motion == HALF_DOWN || motion == TO_END;
    bool sideways = motion == BACKWARD || motion == FORWARD;
    if (page->sheet.layout != LAYOUT_ROWS) {
        struct grid grid = grid_of(&page->sheet, body);
        uint64_t cells = sideways ? 1 : grid.across * distance_of(motion, grid.down);
        bool on_edge =
            page->cursor / grid.across == (onward ? (sheet_height(&page->sheet) - 1) / grid.across : 0);
        if (!on_edge || (motion != UP && motion != DOWN))
            page->cursor = onward ? page->cursor + cells : less(page->cursor, cells);
    } else if (sideways) {
        shift(page, onward, body);
    } else if (motion == UP || motion == DOWN) {
        step(page, onward, body);
    } else {
        leap(page, onward, distance_of(motion, at_least_one(body.rows)), body);
    }
    page_reveal(page, body);
}

bool page_lacks(const struct page *page, struct extent body, size_t *section, struct stretch *stretch)
{
    uint64_t rows = at_least_one(body.rows);
    for (uint64_t i = 0; i < rows && page->sheet.layout == LAYOUT_ROWS; i++) {
        struct spot spot = sheet_spot(&page->sheet, page->top + i);
        if (!spot.section || spot.row)
            continue;
        /* All that are in view come from one run of the command, and so have the same columns. */
        uint64_t first = less(spot.index, i + SPARE_ROWS);
        uint64_t end = least(spot.index + rows + SPARE_ROWS, spot.section->total);
        *section = (size_t)(spot.section - page->sheet.sections.items);
        *stretch = (struct stretch){spot.section->command, spot.section->list, first, end - first};
        return true;
    }
    return false;
}
