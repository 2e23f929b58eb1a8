#include "ui/browser/browser.h"

enum {
    ROWS_FOR_HEADLINE = 10,
    ROWS_FOR_TABS = 6,
    ROWS_FOR_TRAIL = 4,
    FEWEST_TEXT_COLUMNS = 8,
    MOST_TEXT_COLUMNS = 110
};

struct page *browser_page(const struct browser *browser)
{
    return &browser->trails[browser->tab].items[browser->trails[browser->tab].count - 1];
}

/* A small screen gives up the headline, then the tabs, then the trail. */
int body_start(void)
{
    int rows = screen_extent().rows;
    return (rows >= ROWS_FOR_HEADLINE) + (rows >= ROWS_FOR_TABS) + (rows >= ROWS_FOR_TRAIL);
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

bool browser_open(struct browser *browser, struct topic topic)
{
    return VECTOR_PUSH(&browser->trails[browser->tab],
                       (struct page){.serial = ++browser->serials, .topic = topic, .outdated = true});
}

void browser_back(struct browser *browser)
{
    if (browser->trails[browser->tab].count == 1)
        return;
    sheet_deinit(&browser_page(browser)->sheet);
    browser->trails[browser->tab].count--;
}

void browser_outdate(struct browser *browser, struct page *page)
{
    page->outdated = true;
    page->serial = ++browser->serials;
}

void browser_outdate_all(struct browser *browser)
{
    browser->search.serial = 0;
    for (size_t tab = 0; tab < TAB_COUNT; tab++) {
        for (size_t i = 0; i < browser->trails[tab].count; i++)
            browser_outdate(browser, &browser->trails[tab].items[i]);
    }
}

void browser_notice(struct browser *browser, bool bad, const char *format, ...)
{
    struct text raw = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vformat(&raw, format, arguments);
    va_end(arguments);
    text_clear(&browser->notice);
    text_append_escaped(&browser->notice, text_string(&raw), raw.length);
    browser->notice_is_bad = bad;
    text_deinit(&raw);
}
