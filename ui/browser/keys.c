#include "ui/browser/keys.h"

#include "ui/browser/errands.h"
#include "ui/browser/search.h"

#include <string.h>

enum { KEYS_PER_BINDING = 5, MOST_DOUBLINGS = 24, MOST_WAITING_KEYS = 32 };

void compose_keys(struct sheet *sheet)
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
        sheet_format(sheet, (struct row){0}, "%-24s %s", keys[i][0], keys[i][1]);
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

const struct topic *object_in_hand(const struct page *page)
{
    const struct row *row = sheet_spot(&page->sheet, page->cursor).row;
    if (page->topic.kind == TOPIC_OBJECT)
        return page->troubled ? NULL : &page->topic;
    return row && (row->leads_to.kind == TOPIC_OBJECT || row->leads_to.kind == TOPIC_WHY) ? &row->leads_to
                                                                                          : NULL;
}

static void open_page(struct browser *browser, struct topic topic)
{
    if (!browser_open(browser, topic))
        browser_notice(browser, true, "Out of memory.");
}

static void follow(struct browser *browser, struct page *page)
{
    const struct row *row = sheet_spot(&page->sheet, page->cursor).row;
    enum topic_kind kind = row ? row->leads_to.kind : TOPIC_NONE;
    if (page->troubled || kind == TOPIC_MORE) {
        page->topic.length += !page->troubled && page->topic.length < MOST_DOUBLINGS;
        browser_outdate(browser, page);
    } else if (kind == TOPIC_CYCLES) {
        browser->tab = TOPIC_CYCLES - TOPIC_OVERVIEW;
    } else if (kind != TOPIC_NONE) {
        open_page(browser, row->leads_to);
    } else {
        browser_notice(browser, false, "This row leads nowhere.");
    }
}

static void ask_about_object(struct browser *browser, const struct page *page, enum topic_kind kind)
{
    const struct topic *object = object_in_hand(page);
    if (!object) {
        browser_notice(browser, false, "Move to an object first.");
        return;
    }
    struct topic topic = *object;
    topic.kind = kind;
    open_page(browser, topic);
}

static void switch_filter(struct browser *browser, struct page *page)
{
    enum topic_kind kind = page->topic.kind;
    if (kind != TOPIC_CYCLES && kind != TOPIC_OBJECTS && kind != TOPIC_CLASS) {
        browser_notice(browser, false, "Only cycles and lists of objects have a filter.");
        return;
    }
    page->topic.switched = !page->topic.switched;
    page->placed = false;
    browser_outdate(browser, page);
}

static void handle_row_key(struct browser *browser, struct page *page, int key)
{
    enum motion motion;
    if (key == PRESSED_ENTER)
        follow(browser, page);
    else if (key == 'w' || key == 'm')
        ask_about_object(browser, page, key == 'w' ? TOPIC_WHY : TOPIC_BLOCK);
    else if (is_motion(key, &motion))
        page_move(page, motion, body_extent());
    else if (key > ' ' && key <= '~')
        browser_notice(browser, false, "%c does nothing here; ? lists the keys.", key);
}

static void escape(struct browser *browser, bool waiting)
{
    if (waiting)
        errands_cancel(browser);
    else if (browser->search.shown)
        browser->search.shown = false;
    else
        browser_back(browser);
}

/* In a list Left and Right go back and open; in a grid they move. */
static int key_in_context(const struct page *page, int key)
{
    bool grid = !page->troubled && (page->topic.kind == TOPIC_HEAP_MAP || page->topic.kind == TOPIC_BLOCK);
    if (key == PRESSED_LEFT || key == 'h')
        return grid ? '<' : PRESSED_BACKSPACE;
    if (key == PRESSED_RIGHT || key == 'l')
        return grid ? '>' : PRESSED_ENTER;
    if (key == '?' || key == PRESSED_F1)
        return page->topic.kind == TOPIC_KEYS ? PRESSED_BACKSPACE : '?';
    return key;
}

static void act(struct browser *browser, int key)
{
    struct page *page = browser_page(browser);
    bool waiting = errands_pending(browser);
    text_clear(&browser->notice);
    browser->search.serial = 0;
    key = key_in_context(page, key);
    if (key >= '1' && key < '1' + TAB_COUNT) {
        /* The number of the tab that is shown goes back to its first page. */
        while (browser->tab == (size_t)(key - '1') && browser->trails[browser->tab].count > 1)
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
        switch_filter(browser, page);
    } else if (key == 'r') {
        browser->capture_wanted = browser->worker.job.kind != JOB_CAPTURE || browser->worker.cancelled;
    } else if (key == '?') {
        open_page(browser, (struct topic){.kind = TOPIC_KEYS});
    } else if (key == CONTROL('l')) {
        screen_reset();
    } else if (key == 'q' || key == 'Q') {
        browser->leaving = true;
    } else {
        handle_row_key(browser, page, key);
    }
}

/* A key waits for the rows that it is about, and `behind` other keys that do. */
static bool must_wait(const struct browser *browser, int key, bool behind)
{
    const struct page *page = browser_page(browser);
    struct spot spot = sheet_spot(&page->sheet, page->cursor);
    enum motion motion;
    key = key_in_context(page, key);
    if (key == PRESSED_ENTER || key == 'w' || key == 'm' || key == 'n' || key == 'N')
        return behind || page->outdated || browser->search.serial || (spot.section && !spot.row);
    return is_motion(key, &motion) && (behind || (page->outdated && !page->placed));
}

void handle_key(struct browser *browser, int key)
{
    if (browser->search.typing) {
        search_type(browser, key);
    } else if (!must_wait(browser, key, browser->waiting_keys.count > 0)) {
        browser->waiting_keys.count = 0;
        act(browser, key);
    } else if (browser->waiting_keys.count < MOST_WAITING_KEYS && !VECTOR_PUSH(&browser->waiting_keys, key)) {
        browser_notice(browser, true, "Out of memory.");
    }
}

bool handle_waiting_key(struct browser *browser)
{
    int *keys = browser->waiting_keys.items;
    if (!browser->waiting_keys.count || must_wait(browser, keys[0], false))
        return false;
    int key = keys[0];
    memmove(keys, keys + 1, --browser->waiting_keys.count * sizeof *keys);
    act(browser, key);
    return true;
}

void handle_interrupt(struct browser *browser)
{
    if (browser->search.typing)
        browser->search.typing = false;
    else if (errands_pending(browser))
        errands_cancel(browser);
    else
        browser->leaving = true;
}
