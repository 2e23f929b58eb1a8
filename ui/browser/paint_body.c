#include "ui/browser/browser.h"

#include "ui/output/width.h"

#include <stdio.h>
#include <string.h>

enum { WRAP_INDENT = 6, MIN_COLUMNS_TO_WRAP = 30 };

/* ---- Rows ---- */

static void write_marked(struct pen *pen, enum style style, const char *text, const char *marked)
{
    for (const char *match; marked && (match = strcasestr(text, marked)); text = match + strlen(marked)) {
        pen_write_part(pen, style, text, (size_t)(match - text));
        pen_write_part(pen, STYLE_MATCH, match, strlen(marked));
    }
    pen_write(pen, style, text);
}

static bool paint_row(const struct page *page, int row, struct row_ref ref, bool selected, const char *marked)
{
    int edge = screen_extent().columns;
    enum style style = selected ? STYLE_SELECTED : ref.row ? ref.row->style : STYLE_FRAME;
    pen_write(&(struct pen){.row = row}, selected ? style : STYLE_PLAIN, selected ? "> " : "  ");
    struct pen pen = {row, PAGE_MARGIN - page->shift, PAGE_MARGIN};
    const char *text = ref.row ? ref.text : "...";
    size_t plain = ref.row && !selected ? ref.row->plain : 0;
    pen_write_part(&pen, STYLE_PLAIN, text, plain);
    write_marked(&pen, style, text + plain, ref.is_header ? NULL : marked);
    bool cut_off = pen.column > edge;
    if (selected)
        pen_fill(&pen, style, " ", edge);
    if (cut_off)
        pen_write(&(struct pen){.row = row, .column = edge - 1}, STYLE_KEY, symbol(SYMBOL_CHEVRON));
    return cut_off;
}

/* Returns a table row's text from the first cell that does not fit, or "" if all cells fit. */
static const char *hidden_cells(const char *text, int columns)
{
    const char *cell = text + strspn(text, " ");
    for (const char *at = text; *at; at += glyph_at(at).length) {
        if (at > text + 1 && *at != ' ' && at[-1] == ' ' && at[-2] == ' ')
            cell = at;
        columns -= glyph_at(at).width;
        bool more = at[glyph_at(at).length] != '\0'; /* if so, the truncation mark takes the last column */
        if (*at != ' ' && columns < (more ? 1 : 0))
            return cell;
    }
    return "";
}

/* Wraps the truncated cells of the selected row onto extra rows. Returns the number of extra rows, and draws
 * them starting at `row` unless that is negative. */
static int wrap_selected_row(const struct page *page, int row)
{
    struct row_ref ref = document_row_at(&page->document, page->cursor);
    int edge = screen_extent().columns, rows = 0;
    if (page->shift || !row_is_selectable(ref) || !ref.row || !ref.section->list ||
        edge < MIN_COLUMNS_TO_WRAP)
        return 0;
    struct wrapper wrapper = {.rest = hidden_cells(ref.text, edge - PAGE_MARGIN),
                              .columns = (size_t)edge - WRAP_INDENT};
    struct text piece = {0};
    for (; *wrapper.rest && rows < body_extent().rows / 4 && wrapper_next(&wrapper, &piece); rows++) {
        struct pen pen = {.row = row + rows};
        if (row >= 0) {
            pen_fill(&pen, STYLE_SELECTED, " ", WRAP_INDENT);
            pen_write(&pen, STYLE_SELECTED, text_string(&piece));
            pen_fill(&pen, STYLE_SELECTED, " ", edge);
        }
        text_clear(&piece);
    }
    text_deinit(&piece);
    return rows;
}

bool paint_rows(const struct page *page, const char *marked)
{
    int start = body_start(), rows = body_extent().rows;
    int overflow = (int)(page->cursor - page->top) + 1 + wrap_selected_row(page, -1) - rows;
    uint64_t number = page->top + (uint64_t)(overflow > 0 ? overflow : 0);
    bool cut_off = false;
    for (int i = 0; i < rows; i++, number++) {
        struct row_ref ref = document_row_at(&page->document, number);
        if (!ref.section)
            break;
        /* A table's header stays in place while its rows scroll under it. */
        if (!i && number != page->cursor && ref.section->list && !ref.is_header)
            ref = document_row_at(&page->document, number - ref.index - 1);
        bool selected = number == page->cursor && row_is_selectable(ref);
        cut_off |= paint_row(page, start + i, ref, selected, marked);
        i += selected ? wrap_selected_row(page, start + i + 1) : 0;
    }
    return cut_off;
}

/* ---- Grids ---- */

static void paint_tile(struct pen corner, const struct grid *grid, const struct row *cell, bool selected)
{
    for (int i = 0; i + 1 < grid->cell_height; i++)
        pen_fill(&(struct pen){.row = corner.row + i, .column = corner.column + 1}, cell->style,
                 symbol(cell->symbol), corner.column + grid->cell_width);
    char label[16];
    snprintf(label, sizeof label, "%3d%% %s", cell->percent,
             cell->style == STYLE_GARBAGE ? symbol(SYMBOL_GARBAGE) : " ");
    pen_write(&(struct pen){.row = corner.row + grid->cell_height - 1, .column = corner.column + 1},
              selected ? STYLE_SELECTED : STYLE_PLAIN, label);
}

static void paint_cell(struct pen corner, const struct grid *grid, const struct row *cell, bool selected)
{
    if (grid->cell_height > 1) {
        paint_tile(corner, grid, cell, selected);
    } else {
        struct pen pen = {.row = corner.row, .column = corner.column + 1};
        pen_write(&pen, cell->style, symbol(cell->symbol));
        pen_fill(&pen, cell->style,
                 symbol(cell->style == STYLE_GARBAGE && !screen_has_colour() ? SYMBOL_GARBAGE : cell->symbol),
                 corner.column + grid->cell_width);
    }
    if (!selected)
        return;
    corner.row += grid->cell_height - 1;
    struct pen after = {.row = corner.row, .column = corner.column + grid->cell_width};
    pen_write(&corner, STYLE_SELECTED, "[");
    pen_write(&after, STYLE_SELECTED, "]");
}

static void write_entry(struct pen *pen, enum style style, enum symbol shown, const char *meaning)
{
    pen_write(pen, style, symbol(shown));
    pen_write(pen, STYLE_PLAIN, " ");
    pen_write(pen, STYLE_PLAIN, meaning);
    pen->column += 3;
}

static void paint_legend(struct pen pen, const struct document *document)
{
    static const struct {
        enum style style;
        enum symbol symbol;
        const char *meaning;
    } states[] = {{STYLE_LIVE, SYMBOL_LIVE, "live"},
                  {STYLE_GARBAGE, SYMBOL_GARBAGE, "garbage"},
                  {STYLE_PINNED, SYMBOL_PINNED, "pinned"},
                  {STYLE_FRAME, SYMBOL_EMPTY, "free"}};
    if (document->layout == LAYOUT_BLOCKS) {
        pen_write(&pen, STYLE_PLAIN, "empty ");
        for (enum symbol shade = SYMBOL_EMPTY; shade < SYMBOL_FULL; shade++)
            pen_write(&pen, STYLE_LIVE, symbol(shade));
        write_entry(&pen, STYLE_LIVE, SYMBOL_FULL, "full");
        if (screen_has_colour())
            pen_write(&pen, STYLE_GARBAGE, symbol(SYMBOL_FULL));
        write_entry(&pen, STYLE_GARBAGE, SYMBOL_GARBAGE, "most of its values are garbage");
        return;
    }
    const struct section *cells = document_last_section(document);
    for (size_t state = 0; state < sizeof states / sizeof *states; state++) {
        size_t count = 0;
        for (size_t i = 0; i < cells->rows.count; i++)
            count += cells->rows.items[i].symbol == states[state].symbol;
        char meaning[48];
        snprintf(meaning, sizeof meaning, "%zu %s", count, states[state].meaning);
        write_entry(&pen, states[state].style, states[state].symbol, meaning);
    }
}

static void paint_detail(int row, int end, const char *text)
{
    struct wrapper wrapper = {.rest = text, .columns = text_columns()};
    struct text piece = {0};
    for (; row < end && wrapper_next(&wrapper, &piece); row++, text_clear(&piece))
        pen_write(&(struct pen){.row = row, .column = PAGE_MARGIN}, STYLE_HEADING, text_string(&piece));
    text_deinit(&piece);
}

void paint_grid(const struct page *page)
{
    const struct section *cells = document_last_section(&page->document);
    struct grid grid = grid_of(&page->document, body_extent());
    int row = body_start(), end = row + body_extent().rows;
    if (end - row > 1)
        pen_write(&(struct pen){.row = row++, .column = PAGE_MARGIN}, STYLE_PLAIN,
                  text_string(&page->document.caption));
    row += grid.padding;
    for (uint64_t down = 0; down < grid.down && row < end; down++, row += grid.cell_height) {
        uint64_t first = (page->top + down) * grid.across;
        struct pen pen = {.row = row, .column = grid.label_width ? 0 : PAGE_MARGIN - 1};
        char label[24];
        snprintf(label, sizeof label, "%*llu ", grid.label_width - 1, (unsigned long long)first);
        pen_write(&pen, STYLE_FRAME, grid.label_width ? label : "");
        for (uint64_t i = first; i < first + grid.across && i < cells->rows.count;
             i++, pen.column += grid.cell_width)
            paint_cell(pen, &grid, &cells->rows.items[i], i == page->cursor);
    }
    row += grid.padding;
    if (row + 1 < end)
        paint_legend((struct pen){.row = row++, .column = PAGE_MARGIN}, &page->document);
    paint_detail(row + grid.padding, end, document_row_at(&page->document, page->cursor).text);
}
