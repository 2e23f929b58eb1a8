#include "ui/browser/browser.h"

#include <string.h>

enum { KEYS_PER_BINDING = 5, MOST_DOUBLINGS = 24, MAX_TYPEAHEAD = 32 };

void compose_keys(struct document *document)
{
    static const char *const keys[][2] = {
        {"1 to 7, Tab, Shift-Tab", "choose a tab"},
        {"Up Down, k j", "move"},
        {"PgUp PgDn, b Space", "move by a page (also Ctrl-B, Ctrl-F)"},
        {"Ctrl-U Ctrl-D", "move by half a page"},
        {"Home End, g G", "go to the start, the end"},
        {"Left Right, h l", "go back, open; in the heap map, move"},
        {"< >", "scroll sideways"},
        {"Enter", "open a field, a referrer, a class or a cell"},
        {"Backspace, Esc", "go back"},
        {"w", "say why the object is alive, or is garbage"},
        {"m", "find the object in the heap map"},
        {"f", "list only garbage; in Cycles, add the live ones"},
        {"/, n N", "search this page; go to the next match, the previous"},
        {"r", "capture the target again"},
        {"Esc, Ctrl-C", "cancel long work"},
        {"Ctrl-L, Ctrl-Z", "draw the screen anew; suspend"},
        {"?", "show or hide this list"},
        {"q, Ctrl-C", "leave"},
    };
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
        document_format(document, (struct row){0}, "%-24s %s", keys[i][0], keys[i][1]);
}

static bool is_motion(int key, enum motion *motion)
{
    static const int bindings[][KEYS_PER_BINDING] = {
        [UP] = {PRESSED_UP, 'k', CONTROL('p')},
        [DOWN] = {PRESSED_DOWN, 'j', CONTROL('n')},
        [BACKWARD] = {'<', ','},
        [FORWARD] = {'>', '.'},
        [PAGE_UP] = {PRESSED_PAGE_UP, 'b', CONTROL('b')},
        [PAGE_DOWN] = {PRESSED_PAGE_DOWN, ' ', CONTROL('f')},
        [HALF_UP] = {CONTROL('u')},
        [HALF_DOWN] = {CONTROL('d')},
        [TO_START] = {PRESSED_HOME, 'g'},
        [TO_END] = {PRESSED_END, 'G'},
    };
    for (*motion = UP; *motion <= TO_END; ++*motion) {
        for (size_t i = 0; i < KEYS_PER_BINDING && bindings[*motion][i]; i++) {
            if (bindings[*motion][i] == key)
                return true;
        }
    }
    return false;
}

const struct route *selected_object(const struct page *page)
{
    const struct row *row = document_row_at(&page->document, page->cursor).row;
    if (page->route.kind == ROUTE_OBJECT)
        return page->shows_error ? NULL : &page->route;
    return row && (row->leads_to.kind == ROUTE_OBJECT || row->leads_to.kind == ROUTE_WHY) ? &row->leads_to
                                                                                          : NULL;
}

static void open_page(struct browser *browser, struct route route)
{
    if (!browser_open(browser, route))
        browser_notice(browser, true, "Out of memory.");
}

static void follow_link(struct browser *browser, struct page *page)
{
    const struct row *row = document_row_at(&page->document, page->cursor).row;
    enum route_kind kind = row ? row->leads_to.kind : ROUTE_NONE;
    if (page->shows_error || kind == ROUTE_MORE) {
        page->route.doublings += !page->shows_error && page->route.doublings < MOST_DOUBLINGS;
        browser_invalidate(browser, page);
    } else if (kind == ROUTE_CYCLES) {
        browser->tab = ROUTE_CYCLES - ROUTE_OVERVIEW;
    } else if (kind != ROUTE_NONE) {
        open_page(browser, row->leads_to);
    } else {
        browser_notice(browser, false, "This row leads nowhere.");
    }
}

static void ask_about_object(struct browser *browser, const struct page *page, enum route_kind kind)
{
    const struct route *object = selected_object(page);
    if (!object) {
        browser_notice(browser, false, "Move to an object first.");
        return;
    }
    struct route route = *object;
    route.kind = kind;
    open_page(browser, route);
}

static void toggle_filter(struct browser *browser, struct page *page)
{
    enum route_kind kind = page->route.kind;
    if (kind != ROUTE_CYCLES && kind != ROUTE_OBJECTS && kind != ROUTE_CLASS) {
        browser_notice(browser, false, "Only cycles and lists of objects have a filter.");
        return;
    }
    page->route.filter_toggled = !page->route.filter_toggled;
    page->cursor_placed = false;
    browser_invalidate(browser, page);
}

static void handle_row_key(struct browser *browser, struct page *page, int key)
{
    enum motion motion;
    if (key == PRESSED_ENTER)
        follow_link(browser, page);
    else if (key == 'w' || key == 'm')
        ask_about_object(browser, page, key == 'w' ? ROUTE_WHY : ROUTE_BLOCK);
    else if (is_motion(key, &motion))
        page_move(page, motion, body_extent());
    else if (key > ' ' && key <= '~')
        browser_notice(browser, false, "%c does nothing here; ? lists the keys.", key);
}

static void escape(struct browser *browser, bool waiting)
{
    if (waiting)
        jobs_cancel(browser);
    else if (browser->search.shown)
        browser->search.shown = false;
    else
        browser_back(browser);
}

/* In a list Left and Right go back and open; in a grid they move. */
static int key_in_context(const struct page *page, int key)
{
    bool grid = !page->shows_error && (page->route.kind == ROUTE_HEAP_MAP || page->route.kind == ROUTE_BLOCK);
    if (key == PRESSED_LEFT || key == 'h')
        return grid ? '<' : PRESSED_BACKSPACE;
    if (key == PRESSED_RIGHT || key == 'l')
        return grid ? '>' : PRESSED_ENTER;
    if (key == '?' || key == PRESSED_F1)
        return page->route.kind == ROUTE_KEYS ? PRESSED_BACKSPACE : '?';
    return key;
}

static void dispatch_key(struct browser *browser, int key)
{
    struct page *page = browser_page(browser);
    bool waiting = jobs_pending(browser);
    text_clear(&browser->notice);
    browser->search.serial = 0;
    key = key_in_context(page, key);
    if (key >= '1' && key < '1' + TAB_COUNT) {
        /* Pressing the current tab's number goes back to that tab's first page. */
        while (browser->tab == (size_t)(key - '1') && browser->history[browser->tab].count > 1)
            browser_back(browser);
        browser->tab = (size_t)(key - '1');
    } else if (key == '\t' || key == PRESSED_BACK_TAB) {
        browser->tab = (browser->tab + (key == '\t' ? 1 : TAB_COUNT - 1)) % TAB_COUNT;
    } else if (key == PRESSED_BACKSPACE) {
        browser_back(browser);
    } else if (key == PRESSED_ESCAPE) {
        escape(browser, waiting);
    } else if (key == '/') {
        search_begin_typing(browser);
    } else if (key == 'n' || key == 'N') {
        search_step(browser, key == 'N');
    } else if (key == 'f') {
        toggle_filter(browser, page);
    } else if (key == 'r') {
        browser->capture_wanted = browser->worker.job.kind != JOB_CAPTURE || browser->worker.cancelled;
    } else if (key == '?') {
        open_page(browser, (struct route){.kind = ROUTE_KEYS});
    } else if (key == CONTROL('l')) {
        screen_reset();
    } else if (key == 'q' || key == 'Q') {
        browser->quitting = true;
    } else {
        handle_row_key(browser, page, key);
    }
}

/* Whether a key must be queued: the rows that it acts on are not ready, or it is `behind` queued keys. */
static bool must_wait(const struct browser *browser, int key, bool behind)
{
    const struct page *page = browser_page(browser);
    struct row_ref ref = document_row_at(&page->document, page->cursor);
    enum motion motion;
    key = key_in_context(page, key);
    if (key == PRESSED_ENTER || key == 'w' || key == 'm' || key == 'n' || key == 'N')
        return behind || page->stale || browser->search.serial || (ref.section && !ref.row);
    return is_motion(key, &motion) && (behind || (page->stale && !page->cursor_placed));
}

void handle_key(struct browser *browser, int key)
{
    if (browser->search.typing) {
        search_type(browser, key);
    } else if (!must_wait(browser, key, browser->typeahead.count > 0)) {
        browser->typeahead.count = 0;
        dispatch_key(browser, key);
    } else if (browser->typeahead.count < MAX_TYPEAHEAD && !VECTOR_PUSH(&browser->typeahead, key)) {
        browser_notice(browser, true, "Out of memory.");
    }
}

bool handle_typeahead(struct browser *browser)
{
    int *keys = browser->typeahead.items;
    if (!browser->typeahead.count || must_wait(browser, keys[0], false))
        return false;
    int key = keys[0];
    memmove(keys, keys + 1, --browser->typeahead.count * sizeof *keys);
    dispatch_key(browser, key);
    return true;
}

void handle_interrupt(struct browser *browser)
{
    if (browser->search.typing)
        browser->search.typing = false;
    else if (jobs_pending(browser))
        jobs_cancel(browser);
    else
        browser->quitting = true;
}
