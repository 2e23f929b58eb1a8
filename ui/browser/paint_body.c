#include "ui/browser/paint.h"

#include "ui/output/width.h"

#include <stdio.h>
#include <string.h>

enum { FOLD_INDENT = 6, FEWEST_UNFOLDING_COLUMNS = 30 };

/* ---- Rows ---- */

static void write_marked(struct pen *pen, enum look look, const char *text, const char *marked)
{
    for (const char *match; marked && (match = strcasestr(text, marked)); text = match + strlen(marked)) {
        pen_write_part(pen, look, text, (size_t)(match - text));
        pen_write_part(pen, LOOK_MATCH, match, strlen(marked));
    }
    pen_write(pen, look, text);
}

static bool paint_row(const struct page *page, int row, struct spot spot, bool selected, const char *marked)
{
    int edge = screen_extent().columns;
    enum look look = selected ? LOOK_SELECTED : spot.row ? spot.row->look : LOOK_FRAME;
    pen_write(&(struct pen){.row = row}, selected ? look : LOOK_PLAIN, selected ? "> " : "  ");
    struct pen pen = {row, PAGE_MARGIN - page->shift, PAGE_MARGIN};
    const char *text = spot.row ? spot.text : "...";
    size_t plain = spot.row && !selected ? spot.row->plain : 0;
    pen_write_part(&pen, LOOK_PLAIN, text, plain);
    write_marked(&pen, look, text + plain, spot.is_head ? NULL : marked);
    bool cut_off = pen.column > edge;
    if (selected)
        pen_fill(&pen, look, " ", edge);
    if (cut_off)
        pen_write(&(struct pen){.row = row, .column = edge - 1}, LOOK_KEY, symbol(SYMBOL_ONWARD));
    return cut_off;
}

/* The cells of a table's row from the first that does not fit; empty if all do. */
static const char *hidden_cells(const char *text, int columns)
{
    const char *cell = text + strspn(text, " ");
    for (const char *at = text; *at; at += glyph_at(at).length) {
        if (at > text + 1 && *at != ' ' && at[-1] == ' ' && at[-2] == ' ')
            cell = at;
        columns -= glyph_at(at).width;
        bool more = at[glyph_at(at).length] != '\0'; /* then a mark takes the last column */
        if (*at != ' ' && columns < (more ? 1 : 0))
            return cell;
    }
    return "";
}

/* The row under the cursor unfolds, so that none of it is out of sight. Gives the rows that this takes, and
 * draws them from `row` on unless that is negative. */
static int unfold(const struct page *page, int row)
{
    struct spot spot = sheet_spot(&page->sheet, page->cursor);
    int edge = screen_extent().columns, rows = 0;
    if (page->shift || !spot_is_stop(spot) || !spot.row || !spot.section->list ||
        edge < FEWEST_UNFOLDING_COLUMNS)
        return 0;
    struct wrapper wrapper = {.rest = hidden_cells(spot.text, edge - PAGE_MARGIN),
                              .columns = (size_t)edge - FOLD_INDENT};
    struct text piece = {0};
    for (; *wrapper.rest && rows < body_extent().rows / 4 && wrapper_next(&wrapper, &piece); rows++) {
        struct pen pen = {.row = row + rows};
        if (row >= 0) {
            pen_fill(&pen, LOOK_SELECTED, " ", FOLD_INDENT);
            pen_write(&pen, LOOK_SELECTED, text_string(&piece));
            pen_fill(&pen, LOOK_SELECTED, " ", edge);
        }
        text_clear(&piece);
    }
    text_deinit(&piece);
    return rows;
}

bool paint_rows(const struct page *page, const char *marked)
{
    int start = body_start(), rows = body_extent().rows;
    int overflow = (int)(page->cursor - page->top) + 1 + unfold(page, -1) - rows;
    uint64_t number = page->top + (uint64_t)(overflow > 0 ? overflow : 0);
    bool cut_off = false;
    for (int i = 0; i < rows; i++, number++) {
        struct spot spot = sheet_spot(&page->sheet, number);
        if (!spot.section)
            break;
        /* A table's head stays while its rows scroll under it. */
        if (!i && number != page->cursor && spot.section->list && !spot.is_head)
            spot = sheet_spot(&page->sheet, number - spot.index - 1);
        bool selected = number == page->cursor && spot_is_stop(spot);
        cut_off |= paint_row(page, start + i, spot, selected, marked);
        i += selected ? unfold(page, start + i + 1) : 0;
    }
    return cut_off;
}

/* ---- Grids ---- */

static void paint_tile(struct pen corner, const struct grid *grid, const struct row *cell, bool selected)
{
    for (int i = 0; i + 1 < grid->cell_height; i++)
        pen_fill(&(struct pen){.row = corner.row + i, .column = corner.column + 1}, cell->look,
                 symbol(cell->symbol), corner.column + grid->cell_width);
    char label[16];
    snprintf(label, sizeof label, "%3d%% %s", cell->percent,
             cell->look == LOOK_GARBAGE ? symbol(SYMBOL_GARBAGE) : " ");
    pen_write(&(struct pen){.row = corner.row + grid->cell_height - 1, .column = corner.column + 1},
              selected ? LOOK_SELECTED : LOOK_PLAIN, label);
}

static void paint_cell(struct pen corner, const struct grid *grid, const struct row *cell, bool selected)
{
    if (grid->cell_height > 1) {
        paint_tile(corner, grid, cell, selected);
    } else {
        struct pen pen = {.row = corner.row, .column = corner.column + 1};
        pen_write(&pen, cell->look, symbol(cell->symbol));
        pen_fill(&pen, cell->look,
                 symbol(cell->look == LOOK_GARBAGE && !screen_has_colour() ? SYMBOL_GARBAGE : cell->symbol),
                 corner.column + grid->cell_width);
    }
    if (!selected)
        return;
    corner.row += grid->cell_height - 1;
    struct pen after = {.row = corner.row, .column = corner.column + grid->cell_width};
    pen_write(&corner, LOOK_SELECTED, "[");
    pen_write(&after, LOOK_SELECTED, "]");
}

static void write_entry(struct pen *pen, enum look look, enum symbol shown, const char *meaning)
{
    pen_write(pen, look, symbol(shown));
    pen_write(pen, LOOK_PLAIN, " ");
    pen_write(pen, LOOK_PLAIN, meaning);
    pen->column += 3;
}

static void paint_legend(struct pen pen, const struct sheet *sheet)
{
    static const struct {
        enum look look;
        enum symbol symbol;
        const char *meaning;
    } states[] = {{LOOK_LIVE, SYMBOL_LIVE, "live"},
                  {LOOK_GARBAGE, SYMBOL_GARBAGE, "garbage"},
                  {LOOK_PINNED, SYMBOL_PINNED, "pinned"},
                  {LOOK_FRAME, SYMBOL_EMPTY, "free"}};
    if (sheet->layout == LAYOUT_BLOCKS) {
        pen_write(&pen, LOOK_PLAIN, "empty ");
        for (enum symbol shade = SYMBOL_EMPTY; shade < SYMBOL_FULL; shade++)
            pen_write(&pen, LOOK_LIVE, symbol(shade));
        write_entry(&pen, LOOK_LIVE, SYMBOL_FULL, "full");
        if (screen_has_colour())
            pen_write(&pen, LOOK_GARBAGE, symbol(SYMBOL_FULL));
        write_entry(&pen, LOOK_GARBAGE, SYMBOL_GARBAGE, "most of its values are garbage");
        return;
    }
    const struct section *cells = sheet_last(sheet);
    for (size_t state = 0; state < sizeof states / sizeof *states; state++) {
        size_t count = 0;
        for (size_t i = 0; i < cells->rows.count; i++)
            count += cells->rows.items[i].symbol == states[state].symbol;
        char meaning[48];
        snprintf(meaning, sizeof meaning, "%zu %s", count, states[state].meaning);
        write_entry(&pen, states[state].look, states[state].symbol, meaning);
    }
}

static void paint_detail(int row, int end, const char *text)
{
    struct wrapper wrapper = {.rest = text, .columns = text_columns()};
    struct text piece = {0};
    for (; row < end && wrapper_next(&wrapper, &piece); row++, text_clear(&piece))
        pen_write(&(struct pen){.row = row, .column = PAGE_MARGIN}, LOOK_HEADING, text_string(&piece));
    text_deinit(&piece);
}

void paint_grid(const struct page *page)
{
    const struct section *cells = sheet_last(&page->sheet);
    struct grid grid = grid_of(&page->sheet, body_extent());
    int row = body_start(), end = row + body_extent().rows;
    if (end - row > 1)
        pen_write(&(struct pen){.row = row++, .column = PAGE_MARGIN}, LOOK_PLAIN,
                  text_string(&page->sheet.caption));
    row += grid.padding;
    for (uint64_t down = 0; down < grid.down && row < end; down++, row += grid.cell_height) {
        uint64_t first = (page->top + down) * grid.across;
        struct pen pen = {.row = row, .column = grid.label_width ? 0 : PAGE_MARGIN - 1};
        char label[24];
        snprintf(label, sizeof label, "%*llu ", grid.label_width - 1, (unsigned long long)first);
        pen_write(&pen, LOOK_FRAME, grid.label_width ? label : "");
        for (uint64_t i = first; i < first + grid.across && i < cells->rows.count;
             i++, pen.column += grid.cell_width)
            paint_cell(pen, &grid, &cells->rows.items[i], i == page->cursor);
    }
    row += grid.padding;
    if (row + 1 < end)
        paint_legend((struct pen){.row = row++, .column = PAGE_MARGIN}, &page->sheet);
    paint_detail(row + grid.padding, end, sheet_spot(&page->sheet, page->cursor).text);
}
