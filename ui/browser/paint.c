/* The frame around a page: the headline, the tabs and the trail above it, and one row below. */
#include "ui/browser/paint.h"

#include "inspector/base/clock.h"
#include "ui/browser/errands.h"
#include "ui/browser/keys.h"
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
        enum look look = chosen ? LOOK_SELECTED : LOOK_PLAIN;
        pen_write(&pen, look, bracketed ? "[" : " ");
        pen_write(&pen, chosen ? look : LOOK_KEY, (char[]){(char)('1' + tab), '\0'});
        if (roomy || chosen) {
            pen_write(&pen, look, " ");
            pen_write(&pen, look, topic_name(TOPIC_OVERVIEW + (enum topic_kind)tab));
        }
        pen_write(&pen, look, bracketed ? "]" : " ");
    }
}

static const char *title_of(const struct page *page)
{
    return page->sheet.title.length ? text_string(&page->sheet.title) : topic_name(page->topic.kind);
}

/* The cursor's row in a table that is longer than the screen; otherwise how far the text has scrolled. */
static void append_position(const struct page *page, struct text *text)
{
    struct spot spot = sheet_spot(&page->sheet, page->cursor);
    uint64_t height = sheet_height(&page->sheet), rows = (uint64_t)body_extent().rows;
    if (!spot.section || page->sheet.layout != LAYOUT_ROWS || height <= rows)
        return;
    if (spot.section->list && spot.section->total >= rows)
        text_format(text, " %s of %s ", COUNT(spot.index + 1), COUNT(spot.section->total));
    else if (page->top + rows < height)
        text_append(text, " more below ");
    else
        text_append(text, " end ");
}

static void paint_trail(const struct browser *browser, int row)
{
    const struct page *pages = browser->trails[browser->tab].items;
    size_t count = browser->trails[browser->tab].count, first = count - 1;
    struct text position = {0};
    append_position(&pages[first], &position);
    int edge = screen_extent().columns, end = edge - (int)position.length - 1;
    int room = end - (int)sizeof "- ... > " - (int)display_width(title_of(&pages[first]));
    while (first && (room -= (int)display_width(title_of(&pages[first - 1])) + (int)strlen(" > ")) >= 0)
        first--;

    struct pen pen = {.row = row};
    pen_write(&pen, LOOK_FRAME, symbol(SYMBOL_ACROSS));
    pen_write(&pen, LOOK_PLAIN, first ? " ... " : " ");
    for (size_t i = first; i < count; i++) {
        if (i) {
            pen_write(&pen, LOOK_FRAME, symbol(SYMBOL_ONWARD));
            pen.column++;
        }
        pen_write(&pen, i + 1 == count ? LOOK_HEADING : LOOK_PLAIN, title_of(&pages[i]));
        pen.column++;
    }
    pen_fill(&pen, LOOK_FRAME, symbol(SYMBOL_ACROSS), end);
    pen_write(&pen, LOOK_PLAIN, text_string(&position));
    pen_fill(&pen, LOOK_FRAME, symbol(SYMBOL_ACROSS), edge);
    text_deinit(&position);
}

/* A hint that does not fit before `end` is left out. */
static void write_hint(struct pen *pen, int end, const char *key, const char *meaning)
{
    if (pen->column + (int)(strlen(key) + 1 + strlen(meaning)) > end)
        return;
    pen_write(pen, LOOK_KEY, key);
    pen->column++;
    pen_write(pen, LOOK_PLAIN, meaning);
    pen->column += 2;
}

static void paint_hints(const struct browser *browser, struct pen pen, bool cut_off)
{
    const struct page *page = browser_page(browser);
    const struct row *row = sheet_spot(&page->sheet, page->cursor).row;
    enum topic_kind kind = page->topic.kind;
    int edge = screen_extent().columns, end = edge - (int)sizeof "? keys  q quit" - 2;
    if (page->troubled)
        write_hint(&pen, end, "Enter", "try again");
    else if (row && row->leads_to.kind != TOPIC_NONE)
        write_hint(&pen, end, "Enter", row->leads_to.kind == TOPIC_MORE ? "more" : "open");
    if (browser->trails[browser->tab].count > 1)
        write_hint(&pen, end, "Backspace", "back");
    if (cut_off || page->shift)
        write_hint(&pen, end, "< >", "sideways");
    if (browser->search.shown)
        write_hint(&pen, end, "n", "next");
    if (kind == TOPIC_CYCLES)
        write_hint(&pen, end, "f", page->topic.switched ? "garbage only" : "live too");
    else if (kind == TOPIC_OBJECTS || kind == TOPIC_CLASS)
        write_hint(&pen, end, "f", page->topic.switched ? "all" : "garbage");
    if (object_in_hand(page) && kind != TOPIC_WHY && kind != TOPIC_CYCLES && kind != TOPIC_OVERVIEW)
        write_hint(&pen, end, "w", "why");
    if (kind == TOPIC_OBJECT && !page->troubled)
        write_hint(&pen, end, "m", "map");
    if (browser->trails[browser->tab].count == 1)
        write_hint(&pen, end, "Tab", "next tab");
    write_hint(&pen, end, "/", "search");
    write_hint(&pen, end, "r", "refresh");
    pen_fill(&pen, LOOK_FRAME, symbol(SYMBOL_ACROSS), end);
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
    pen_write(&pen, LOOK_HEADING, text);
    if (percent >= 0) {
        int start = pen.column;
        pen_fill(&pen, LOOK_KEY, symbol(SYMBOL_BAR), start + percent * METER_WIDTH / 100);
        pen_fill(&pen, LOOK_FRAME, symbol(SYMBOL_EMPTY), start + METER_WIDTH);
        pen.column += 2;
    }
    write_hint(&pen, screen_extent().columns, "Esc", "cancel");
}

/* A long one covers the last rows of the page. */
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
        pen_write(&pen, browser->notice_is_bad ? LOOK_WARNING : LOOK_HEADING, text_string(&piece));
        pen_fill(&pen, LOOK_PLAIN, " ", screen_extent().columns);
    }
    text_deinit(&piece);
}

/* Its end stays in view. */
static void paint_query(const struct search *search, struct pen *pen)
{
    struct text escaped = {0};
    text_append_escaped(&escaped, text_string(&search->typed), search->typed.length);
    pen_write(pen, LOOK_KEY, "/");
    int over = pen->column + (int)display_width(text_string(&escaped)) + 1 - screen_extent().columns;
    pen->left = pen->column;
    pen->column -= over > 0 ? over : 0;
    pen_write(pen, LOOK_PLAIN, text_string(&escaped));
    text_deinit(&escaped);
}

void paint(const struct browser *browser)
{
    const struct page *page = browser_page(browser);
    int start = body_start();
    screen_clear();
    if (start > 2)
        pen_write(&(struct pen){.row = start - 3, .column = 1}, LOOK_PLAIN, text_string(&browser->headline));
    if (start > 1)
        paint_tabs(browser, start - 2);
    if (start > 0)
        paint_trail(browser, start - 1);

    bool cut_off = false;
    if (page->sheet.layout == LAYOUT_ROWS)
        cut_off = paint_rows(page, browser->search.shown ? browser->search.query.text : NULL);
    else
        paint_grid(page);

    struct pen pen = {.row = screen_extent().rows - 1, .column = 1};
    if (browser->search.typing)
        paint_query(&browser->search, &pen);
    else if (errands_pending(browser))
        paint_progress(browser, pen);
    else if (browser->notice.length)
        paint_notice(browser, pen.row);
    else
        paint_hints(browser, pen, cut_off);
    screen_show(browser->search.typing ? &pen : NULL);
}
