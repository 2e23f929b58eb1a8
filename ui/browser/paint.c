/* Draws the frame around a page: the headline, tabs and breadcrumbs above it, and the status row below. */
#include "ui/browser/browser.h"

#include "inspector/base/clock.h"
#include "ui/output/width.h"

#include <stdio.h>
#include <string.h>

enum { ALL_TABS_WIDTH = 77, METER_WIDTH = 20, NOTICE_ROWS = 4 };

static void paint_tabs(const struct browser *browser, int row)
{
    struct pen pen = {.row = row};
    bool roomy = screen_extent().columns >= ALL_TABS_WIDTH;
    for (size_t tab = 0; tab < TAB_COUNT; tab++) {
        bool chosen = tab == browser->tab, bracketed = chosen && !screen_has_colour();
        enum style style = chosen ? STYLE_SELECTED : STYLE_PLAIN;
        pen_write(&pen, style, bracketed ? "[" : " ");
        pen_write(&pen, chosen ? style : STYLE_KEY, (char[]){(char)('1' + tab), '\0'});
        if (roomy || chosen) {
            pen_write(&pen, style, " ");
            pen_write(&pen, style, route_name(ROUTE_OVERVIEW + (enum route_kind)tab));
        }
        pen_write(&pen, style, bracketed ? "]" : " ");
    }
}

static const char *title_of(const struct page *page)
{
    return page->document.title.length ? text_string(&page->document.title) : route_name(page->route.kind);
}

/* Appends the cursor's row number in a table longer than the screen, or else whether more text is below. */
static void append_position(const struct page *page, struct text *text)
{
    struct row_ref ref = document_row_at(&page->document, page->cursor);
    uint64_t height = document_height(&page->document), rows = (uint64_t)body_extent().rows;
    if (!ref.section || page->document.layout != LAYOUT_ROWS || height <= rows)
        return;
    if (ref.section->list && ref.section->total >= rows)
        text_format(text, " %s of %s ", COUNT(ref.index + 1), COUNT(ref.section->total));
    else if (page->top + rows < height)
        text_append(text, " more below ");
    else
        text_append(text, " end ");
}

static void paint_breadcrumbs(const struct browser *browser, int row)
{
    const struct page *pages = browser->history[browser->tab].items;
    size_t count = browser->history[browser->tab].count, first = count - 1;
    struct text position = {0};
    append_position(&pages[first], &position);
    int edge = screen_extent().columns, end = edge - (int)position.length - 1;
    int room = end - (int)sizeof "- ... > " - (int)display_width(title_of(&pages[first]));
    while (first && (room -= (int)display_width(title_of(&pages[first - 1])) + (int)strlen(" > ")) >= 0)
        first--;

    struct pen pen = {.row = row};
    pen_write(&pen, STYLE_FRAME, symbol(SYMBOL_HORIZONTAL));
    pen_write(&pen, STYLE_PLAIN, first ? " ... " : " ");
    for (size_t i = first; i < count; i++) {
        if (i) {
            pen_write(&pen, STYLE_FRAME, symbol(SYMBOL_CHEVRON));
            pen.column++;
        }
        pen_write(&pen, i + 1 == count ? STYLE_HEADING : STYLE_PLAIN, title_of(&pages[i]));
        pen.column++;
    }
    pen_fill(&pen, STYLE_FRAME, symbol(SYMBOL_HORIZONTAL), end);
    pen_write(&pen, STYLE_PLAIN, text_string(&position));
    pen_fill(&pen, STYLE_FRAME, symbol(SYMBOL_HORIZONTAL), edge);
    text_deinit(&position);
}

/* A hint that does not fit before `end` is left out. */
static void write_hint(struct pen *pen, int end, const char *key, const char *meaning)
{
    if (pen->column + (int)(strlen(key) + 1 + strlen(meaning)) > end)
        return;
    pen_write(pen, STYLE_KEY, key);
    pen->column++;
    pen_write(pen, STYLE_PLAIN, meaning);
    pen->column += 2;
}

static void paint_hints(const struct browser *browser, struct pen pen, bool cut_off)
{
    const struct page *page = browser_page(browser);
    const struct row *row = document_row_at(&page->document, page->cursor).row;
    enum route_kind kind = page->route.kind;
    int edge = screen_extent().columns, end = edge - (int)sizeof "? keys  q quit" - 2;
    if (page->shows_error)
        write_hint(&pen, end, "Enter", "try again");
    else if (row && row->leads_to.kind != ROUTE_NONE)
        write_hint(&pen, end, "Enter", row->leads_to.kind == ROUTE_MORE ? "more" : "open");
    if (browser->history[browser->tab].count > 1)
        write_hint(&pen, end, "Backspace", "back");
    if (cut_off || page->shift)
        write_hint(&pen, end, "< >", "sideways");
    if (browser->search.shown)
        write_hint(&pen, end, "n", "next");
    if (kind == ROUTE_CYCLES)
        write_hint(&pen, end, "f", page->route.filter_toggled ? "garbage only" : "live too");
    else if (kind == ROUTE_OBJECTS || kind == ROUTE_CLASS)
        write_hint(&pen, end, "f", page->route.filter_toggled ? "all" : "garbage");
    if (selected_object(page) && kind != ROUTE_WHY && kind != ROUTE_CYCLES && kind != ROUTE_OVERVIEW)
        write_hint(&pen, end, "w", "why");
    if (kind == ROUTE_OBJECT && !page->shows_error)
        write_hint(&pen, end, "m", "map");
    if (browser->history[browser->tab].count == 1)
        write_hint(&pen, end, "Tab", "next tab");
    write_hint(&pen, end, "/", "search");
    write_hint(&pen, end, "r", "refresh");
    pen_fill(&pen, STYLE_FRAME, symbol(SYMBOL_HORIZONTAL), end);
    pen.column = end + 2 > pen.column ? end + 2 : pen.column;
    write_hint(&pen, edge, "?", "keys");
    write_hint(&pen, edge, "q", "quit");
}

static void paint_progress(const struct browser *browser, struct pen pen)
{
    const struct worker *worker = &browser->worker;
    const char *phase = worker->phase;
    int percent = worker->cancelled ? -1 : worker->percent;
    char text[128];
    if (!phase || worker->cancelled)
        phase = worker->job.kind == JOB_CAPTURE ? "capturing"
                : browser->search.serial        ? "searching"
                                                : "working";
    snprintf(text, sizeof text, "%s... %.1f s  ", phase,
             (double)(clock_now_ns() - worker->started_ns) / NS_PER_SECOND);
    pen_write(&pen, STYLE_HEADING, text);
    if (percent >= 0) {
        int start = pen.column;
        pen_fill(&pen, STYLE_KEY, symbol(SYMBOL_BAR), start + percent * METER_WIDTH / 100);
        pen_fill(&pen, STYLE_FRAME, symbol(SYMBOL_EMPTY), start + METER_WIDTH);
        pen.column += 2;
    }
    write_hint(&pen, screen_extent().columns, "Esc", "cancel");
}

/* A long notice covers the last rows of the page. */
static void paint_notice(const struct browser *browser, int last_row)
{
    struct text piece = {0};
    int rows = 0;
    struct wrapper wrapper = {.rest = text_string(&browser->notice), .columns = text_columns()},
                   counter = wrapper;
    while (rows < NOTICE_ROWS && rows <= last_row && wrapper_next(&counter, &piece))
        rows++;
    for (struct pen pen = {.row = last_row + 1 - rows}; pen.row <= last_row;
         pen = (struct pen){.row = pen.row + 1}) {
        text_clear(&piece);
        text_append(&piece, " ");
        wrapper_next(&wrapper, &piece);
        pen_write(&pen, browser->notice_is_error ? STYLE_WARNING : STYLE_HEADING, text_string(&piece));
        pen_fill(&pen, STYLE_PLAIN, " ", screen_extent().columns);
    }
    text_deinit(&piece);
}

/* A long query scrolls so that its end stays visible. */
static void paint_query(const struct search *search, struct pen *pen)
{
    struct text escaped = {0};
    text_append_escaped(&escaped, text_string(&search->typed), search->typed.length);
    pen_write(pen, STYLE_KEY, "/");
    int over = pen->column + (int)display_width(text_string(&escaped)) + 1 - screen_extent().columns;
    pen->left = pen->column;
    pen->column -= over > 0 ? over : 0;
    pen_write(pen, STYLE_PLAIN, text_string(&escaped));
    text_deinit(&escaped);
}

void paint(const struct browser *browser)
{
    const struct page *page = browser_page(browser);
    int start = body_start();
    screen_clear();
    if (start > 2)
        pen_write(&(struct pen){.row = start - 3, .column = 1}, STYLE_PLAIN, text_string(&browser->headline));
    if (start > 1)
        paint_tabs(browser, start - 2);
    if (start > 0)
        paint_breadcrumbs(browser, start - 1);

    bool cut_off = false;
    if (page->document.layout == LAYOUT_ROWS)
        cut_off = paint_rows(page, browser->search.shown ? browser->search.query.text : NULL);
    else
        paint_grid(page);

    struct pen pen = {.row = screen_extent().rows - 1, .column = 1};
    if (browser->search.typing)
        paint_query(&browser->search, &pen);
    else if (jobs_pending(browser))
        paint_progress(browser, pen);
    else if (browser->notice.length)
        paint_notice(browser, pen.row);
    else
        paint_hints(browser, pen, cut_off);
    screen_show(browser->search.typing ? &pen : NULL);
}
