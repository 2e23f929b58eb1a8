#include "ui/browser/browser.h"

#include "inspector/base/clock.h"

#include <ctype.h>
#include <string.h>

enum { QUICK_JOB_NS = 15 * NS_PER_MS };

static struct page *page_with_serial(const struct browser *browser, uint64_t serial)
{
    for (size_t tab = 0; tab < TAB_COUNT; tab++) {
        for (size_t i = 0; i < browser->history[tab].count; i++) {
            if (browser->history[tab].items[i].serial == serial)
                return &browser->history[tab].items[i];
        }
    }
    return NULL;
}

static void show_error(struct page *page, const char *message)
{
    struct document document = {0};
    struct text text = {0};
    text_append_bytes(&text, &(char){(char)toupper((unsigned char)*message)}, 1);
    text_append_escaped(&text, message + 1, strlen(message + 1));
    text_append(&text, ".");
    text_append(&document.title, text_string(&page->document.title));
    document_add_wrapped(&document, (struct row){.style = STYLE_WARNING}, text_string(&text), text_columns());
    text_deinit(&text);
    page->cursor_placed = false;
    page_show(page, &document, body_extent());
    page->cursor_placed = false;
    page->shows_error = true;
}

static void apply_capture(struct browser *browser, const struct job *job)
{
    if (!job->done) {
        browser_notice(browser, true, "Still the last capture: %s.", job->error.message);
        return;
    }
    text_clear(&browser->headline);
    text_append(&browser->headline, text_string(&job->headline));
    browser_notice(browser, false, "%s", text_string(&job->change_summary));
    browser_invalidate_all(browser);
}

static void apply_rows(struct page *page, struct job *job)
{
    struct section *old = &page->document.sections.items[job->section],
                   *fetched = document_last_section(&job->document);
    struct section fresh = *fetched;
    fresh.total = old->total;
    *fetched = *old;
    *old = fresh;
}

static void apply_result(struct browser *browser, struct job *job)
{
    struct page *page = page_with_serial(browser, job->page);
    if (job->kind == JOB_CAPTURE)
        apply_capture(browser, job);
    else if (job->kind == JOB_SEARCH)
        search_apply_result(browser, job);
    else if (page && job->done && job->kind == JOB_DOCUMENT)
        page_show(page, &job->document, body_extent());
    else if (page && job->done)
        apply_rows(page, job);
    else if (page && job->error.kind != ERROR_CANCELLED)
        show_error(page, job->error.message);
    job_deinit(job);
}

static bool next_job(struct browser *browser, struct job *job)
{
    struct page *page = browser_page(browser);
    if (page->stale && page->route.kind == ROUTE_KEYS) {
        struct document document = {0};
        compose_keys(&document);
        page_show(page, &document, body_extent());
    }
    if (browser->capture_wanted) {
        *job = (struct job){.kind = JOB_CAPTURE};
        return true;
    }
    if (!page->stale && browser->search.serial && search_continue(browser, job))
        return true;
    *job = (struct job){.kind = page->stale ? JOB_DOCUMENT : JOB_ROWS,
                        .page = page->serial,
                        .route = page->route,
                        .columns = text_columns()};
    return page->stale || page_missing_rows(page, body_extent(), &job->section, &job->range);
}

void jobs_run(struct browser *browser)
{
    struct worker *worker = &browser->worker;
    uint64_t latest = clock_now_ns() + QUICK_JOB_NS;
    for (int timeout = 0;;) {
        struct job job;
        if (worker_collect(worker, timeout, &job))
            apply_result(browser, &job);
        else if (timeout)
            return;
        if (!next_job(browser, &job))
            return;
        if (!worker_is_busy(worker)) {
            browser->capture_wanted = false;
            worker_start(worker, &job);
        } else if (worker->job.kind != JOB_CAPTURE && worker->job.page != job.page) {
            worker_cancel(worker);
        }
        uint64_t now = clock_now_ns(), until = worker->started_ns + QUICK_JOB_NS;
        until = until < latest ? until : latest;
        if (now + NS_PER_MS > until)
            return;
        timeout = (int)((until - now) / NS_PER_MS);
    }
}

void jobs_end_capture(struct browser *browser)
{
    for (struct job job; browser->worker.job.kind == JOB_CAPTURE;) {
        worker_cancel(&browser->worker);
        if (worker_collect(&browser->worker, -1, &job))
            apply_result(browser, &job);
    }
}

bool jobs_pending(const struct browser *browser)
{
    return browser->capture_wanted || browser->worker.job.kind == JOB_CAPTURE || browser->search.serial ||
           browser_page(browser)->stale;
}

void jobs_cancel(struct browser *browser)
{
    struct page *page = browser_page(browser);
    if (page->stale && !browser->capture_wanted && browser->worker.job.kind != JOB_CAPTURE) {
        browser_invalidate(browser, page);
        show_error(page, "cancelled");
    }
    browser->capture_wanted = false;
    browser->search.serial = 0;
    browser->typeahead.count = 0;
    worker_cancel(&browser->worker);
}
