#include "ui/browser/browser.h"

enum {
    ROWS_FOR_HEADLINE = 10,
    ROWS_FOR_TABS = 6,
    ROWS_FOR_BREADCRUMBS = 4,
    FEWEST_TEXT_COLUMNS = 8,
    MOST_TEXT_COLUMNS = 110
};

struct page *browser_page(const struct browser *browser)
{
    return &browser->history[browser->tab].items[browser->history[browser->tab].count - 1];
}

/* As the screen gets shorter, it drops the headline, then the tabs, then the breadcrumbs. */
int body_start(void)
{
    int rows = screen_extent().rows;
    return (rows >= ROWS_FOR_HEADLINE) + (rows >= ROWS_FOR_TABS) + (rows >= ROWS_FOR_BREADCRUMBS);
}

struct extent body_extent(void)
{
    struct extent extent = screen_extent();
    extent.rows -= body_start() + 1;
    return extent;
}

size_t text_columns(void)
{
    int room = screen_extent().columns - PAGE_MARGIN;
    return (size_t)(room < FEWEST_TEXT_COLUMNS ? FEWEST_TEXT_COLUMNS
                    : room < MOST_TEXT_COLUMNS ? room
                                               : MOST_TEXT_COLUMNS);
}

bool browser_open(struct browser *browser, struct route route)
{
    return VECTOR_PUSH(&browser->history[browser->tab],
                       (struct page){.serial = ++browser->last_serial, .route = route, .stale = true});
}

void browser_back(struct browser *browser)
{
    if (browser->history[browser->tab].count == 1)
        return;
    document_deinit(&browser_page(browser)->document);
    browser->history[browser->tab].count--;
}

void browser_invalidate(struct browser *browser, struct page *page)
{
    page->stale = true;
    page->serial = ++browser->last_serial;
}

void browser_invalidate_all(struct browser *browser)
{
    browser->search.serial = 0;
    for (size_t tab = 0; tab < TAB_COUNT; tab++) {
        for (size_t i = 0; i < browser->history[tab].count; i++)
            browser_invalidate(browser, &browser->history[tab].items[i]);
    }
}

void browser_notice(struct browser *browser, bool is_error, const char *format, ...)
{
    struct text raw = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vformat(&raw, format, arguments);
    va_end(arguments);
    text_clear(&browser->notice);
    text_append_escaped(&browser->notice, text_string(&raw), raw.length);
    browser->notice_is_error = is_error;
    text_deinit(&raw);
}
