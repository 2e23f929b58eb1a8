/* `unknot browse`: sets the browser up, and runs its loop.
 *
 *     key -> page -> job -> worker -> command -> document -> screen
 *
 * This thread owns the terminal and the documents; the worker owns the session. */
#include "inspector/base/clock.h"
#include "ui/browser/browser.h"
#include "ui/console.h"

#include <locale.h>

enum { METER_INTERVAL_MS = 100, FRAME_NS = 15 * NS_PER_MS };

/* The screen's size may have changed after any screen_reset, not only after SIGWINCH. */
static void follow_resize(struct browser *browser, struct extent *known)
{
    struct extent now = screen_extent();
    if (now.columns != known->columns)
        browser_invalidate_all(browser);
    if (now.rows != known->rows)
        page_resize(browser_page(browser), body_extent());
    page_scroll_to_cursor(browser_page(browser), body_extent());
    *known = now;
}

/* A capture in progress may have the target stopped, so end it first: the target must not wait for `fg`. */
static void suspend(struct browser *browser)
{
    jobs_end_capture(browser);
    screen_suspend();
}

static void handle_event(struct browser *browser, enum terminal_event event)
{
    if (event == TERMINAL_INTERRUPT)
        handle_interrupt(browser);
    else if (event == TERMINAL_RESIZE)
        screen_reset();
    else if (event == TERMINAL_SUSPEND)
        suspend(browser);
    else if (event == TERMINAL_HANGUP)
        browser->quitting = true;
}

static void run(struct browser *browser)
{
    struct extent known = screen_extent();
    for (uint64_t painted_ns = 0; !browser->quitting;) {
        follow_resize(browser, &known);
        jobs_run(browser);
        int key = screen_key();
        bool acted = key == NO_KEY && handle_typeahead(browser);
        /* While keys are queued, repaint at most once per frame. */
        if (!acted && (key == NO_KEY || clock_now_ns() - painted_ns > FRAME_NS)) {
            paint(browser);
            painted_ns = clock_now_ns();
        }
        if (key != NO_KEY)
            handle_key(browser, key);
        int timeout = key != NO_KEY || acted ? 0 : worker_is_busy(&browser->worker) ? METER_INTERVAL_MS : -1;
        handle_event(browser, terminal_wait(browser->worker.done_fd, timeout));
    }
}

static bool open_tabs(struct browser *browser, struct error *error)
{
    for (browser->tab = 0; browser->tab < TAB_COUNT; browser->tab++) {
        if (!browser_open(browser, (struct route){.kind = ROUTE_OVERVIEW + (enum route_kind)browser->tab}))
            return FAIL_MEMORY(error);
    }
    browser->tab = 0;
    return true;
}

static void browser_deinit(struct browser *browser)
{
    worker_deinit(&browser->worker);
    for (size_t tab = 0; tab < TAB_COUNT; tab++) {
        for (size_t i = 0; i < browser->history[tab].count; i++)
            document_deinit(&browser->history[tab].items[i].document);
        VECTOR_FREE(&browser->history[tab]);
    }
    VECTOR_FREE(&browser->typeahead);
    text_deinit(&browser->headline);
    text_deinit(&browser->notice);
    text_deinit(&browser->search.typed);
}

bool run_browse(struct session *session, const struct request *request, struct report *report,
                struct error *error)
{
    (void)request, (void)report;
    struct browser browser = {0};
    setlocale(LC_CTYPE, "");
    if (!screen_check(error) || (!session->inspection && !session_refresh_metered(session, error)) ||
        !worker_init(&browser.worker, session, error))
        return false;
    append_headline(session->inspection, &browser.headline);
    bool opened = open_tabs(&browser, error) && screen_open(error);
    if (opened) {
        run(&browser);
        screen_close();
    }
    browser_deinit(&browser);
    session->status = STATUS_DONE;
    return opened;
}
