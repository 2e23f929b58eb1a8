#include "ui/browser/errands.h"

#include "inspector/base/clock.h"
#include "ui/browser/keys.h"
#include "ui/browser/search.h"

#include <ctype.h>
#include <string.h>

enum { MOMENT_NS = 15 * NS_PER_MS };

static struct page *page_with_serial(const struct browser *browser, uint64_t serial)
{
    for (size_t tab = 0; tab < TAB_COUNT; tab++) {
        for (size_t i = 0; i < browser->trails[tab].count; i++) {
            if (browser->trails[tab].items[i].serial == serial)
                return &browser->trails[tab].items[i];
        }
    }
    return NULL;
}

static void show_trouble(struct page *page, const char *message)
{
    struct sheet sheet = {0};
    struct text text = {0};
    text_append_bytes(&text, &(char){(char)toupper((unsigned char)*message)}, 1);
    text_append_escaped(&text, message + 1, strlen(message + 1));
    text_append(&text, ".");
    text_append(&sheet.title, text_string(&page->sheet.title));
    sheet_add_wrapped(&sheet, (struct row){.look = LOOK_WARNING}, text_string(&text), text_columns());
    text_deinit(&text);
    page->placed = false;
    page_show(page, &sheet, body_extent());
    page->placed = false;
    page->troubled = true;
}

static void take_capture(struct browser *browser, const struct job *job)
{
    if (!job->done) {
        browser_notice(browser, true, "Still the last capture: %s.", job->error.message);
        return;
    }
    text_clear(&browser->headline);
    text_append(&browser->headline, text_string(&job->headline));
    browser_notice(browser, false, "%s", text_string(&job->news));
    browser_outdate_all(browser);
}

static void take_stretch(struct page *page, struct job *job)
{
    struct section *old = &page->sheet.sections.items[job->section], *fetched = sheet_last(&job->sheet);
    struct section fresh = *fetched;
    fresh.total = old->total;
    *fetched = *old;
    *old = fresh;
}

static void take(struct browser *browser, struct job *job)
{
    struct page *page = page_with_serial(browser, job->page);
    if (job->kind == JOB_CAPTURE)
        take_capture(browser, job);
    else if (job->kind == JOB_SEARCH)
        search_take(browser, job);
    else if (page && job->done && job->kind == JOB_SHEET)
        page_show(page, &job->sheet, body_extent());
    else if (page && job->done)
        take_stretch(page, job);
    else if (page && job->error.kind != ERROR_CANCELLED)
        show_trouble(page, job->error.message);
    job_deinit(job);
}

static bool find_need(struct browser *browser, struct job *job)
{
    struct page *page = browser_page(browser);
    if (page->outdated && page->topic.kind == TOPIC_KEYS) {
        struct sheet sheet = {0};
        compose_keys(&sheet);
        page_show(page, &sheet, body_extent());
    }
    if (browser->capture_wanted) {
        *job = (struct job){.kind = JOB_CAPTURE};
        return true;
    }
    if (!page->outdated && browser->search.serial && search_continue(browser, job))
        return true;
    *job = (struct job){.kind = page->outdated ? JOB_SHEET : JOB_STRETCH,
                        .page = page->serial,
                        .topic = page->topic,
                        .columns = text_columns()};
    return page->outdated || page_lacks(page, body_extent(), &job->section, &job->stretch);
}

void errands_run(struct browser *browser)
{
    struct worker *worker = &browser->worker;
    uint64_t latest = clock_now_ns() + MOMENT_NS;
    for (int patience = 0;;) {
        struct job job;
        if (worker_collect(worker, patience, &job))
            take(browser, &job);
        else if (patience)
            return;
        if (!find_need(browser, &job))
            return;
        if (!worker_is_busy(worker)) {
            browser->capture_wanted = false;
            worker_start(worker, &job);
        } else if (worker->job.kind != JOB_CAPTURE && worker->job.page != job.page) {
            worker_cancel(worker);
        }
        uint64_t now = clock_now_ns(), until = worker->started_ns + MOMENT_NS;
        until = until < latest ? until : latest;
        if (now + NS_PER_MS > until)
            return;
        patience = (int)((until - now) / NS_PER_MS);
    }
}

void errands_end_capture(struct browser *browser)
{
    for (struct job job; browser->worker.job.kind == JOB_CAPTURE;) {
        worker_cancel(&browser->worker);
        if (worker_collect(&browser->worker, -1, &job))
            take(browser, &job);
    }
}

bool errands_pending(const struct browser *browser)
{
    return browser->capture_wanted || browser->worker.job.kind == JOB_CAPTURE || browser->search.serial ||
           browser_page(browser)->outdated;
}

void errands_cancel(struct browser *browser)
{
    struct page *page = browser_page(browser);
    if (page->outdated && !browser->capture_wanted && browser->worker.job.kind != JOB_CAPTURE) {
        browser_outdate(browser, page);
        show_trouble(page, "cancelled");
    }
    browser->capture_wanted = false;
    browser->search.serial = 0;
    browser->waiting_keys.count = 0;
    worker_cancel(&browser->worker);
}
