/* The loop of `watch`: its options, its timing, and how it ends. */
#include "inspector/base/clock.h"
#include "ui/console.h"
#include "ui/session.h"
#include "ui/watch/snapshots.h"
#include "ui/watch/trends.h"
#include "ui/watch/view.h"

#include <string.h>

enum {
    DEFAULT_KEEP = 5,
    WARNINGS_TOLD = 100,
    WAKE_NS = 100 * NS_PER_MS, /* how soon the target's end is noticed between captures */
};

static const uint64_t default_max_disk = 4000000000;

struct watch {
    const struct request *request;
    struct report *report;
    struct watcher watcher;
    struct snapshot_folder folder; /* its path is null without --over */
    struct progress progress;
    bool has_view;
    struct view view;
    struct index_map told; /* the hashes of the messages that were given */
};

static volatile sig_atomic_t interrupted;

static void note_interrupt(int number)
{
    (void)number;
    interrupted = true;
}

/* SIGHUP stays ignored under nohup. */
static void catch_interrupts(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        struct sigaction before;
        if (sigaction(numbers[i], NULL, &before) == 0 &&
            (before.sa_handler != SIG_IGN || numbers[i] != SIGHUP))
            sigaction(numbers[i], &(struct sigaction){.sa_handler = note_interrupt, .sa_flags = SA_RESTART},
                      NULL);
    }
}

static bool goes_on(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)context, (void)phase, (void)done, (void)total;
    return !interrupted;
}

static bool is_news(struct watch *watch, const char *message)
{
    uint64_t hash = hash_text(0, message);
    if (index_map_get(&watch->told, hash) != INDEX_NONE)
        return false;
    if (watch->told.count >= WARNINGS_TOLD)
        index_map_deinit(&watch->told);
    index_map_put(&watch->told, hash, 0);
    view_erase(&watch->view);
    return true;
}

static void warn(void *context, const char *message)
{
    struct watch *watch = context;
    if (is_news(watch, message))
        report_warning(watch->report, message);
}

static void notify(void *context, const char *message)
{
    if (is_news(context, message))
        console_notice(message);
}

static void save_snapshot(struct watch *watch, struct watched *process, struct inspection *inspection,
                          struct text *saved)
{
    struct error error;
    struct text message = {0};
    if (!snapshot_if_due(&watch->folder, process, inspection, saved, &error)) {
        text_format(&message, "no snapshot of pid %d was saved: %s", process->pid, error.message);
        warn(watch, text_string(&message));
    } else if (saved->length) {
        text_format(&message, "pid %d has %s resident; saved %s", process->pid,
                    BYTES(inspection->accounts.resident->bytes), text_string(saved));
        notify(watch, text_string(&message));
    }
    text_deinit(&message);
}

static bool take_capture(void *context, struct watched *process, struct inspection *inspection)
{
    struct watch *watch = context;
    struct text saved = {0};
    if (watch->folder.path)
        save_snapshot(watch, process, inspection, &saved);
    session_gather_warnings(inspection);
    for (size_t i = 0; i < inspection->heap.warnings.count; i++)
        warn(watch, inspection->heap.warnings.items[i]);
    if (!watch->has_view)
        report_capture(watch->report, watch->request, process, inspection,
                       saved.length ? text_string(&saved) : NULL);
    text_deinit(&saved);
    watch->report->stopped |= fflush(stdout) != 0;
    return !watch->report->stopped;
}

static bool is_over_limit(const struct watch *watch)
{
    return request_has(watch->request, OPTION_FAIL_OVER) && watch->watcher.processes.count &&
           watch->watcher.processes.items[0]->growth.bytes > watch->request->numbers[OPTION_FAIL_OVER];
}

static void wait_for_next_round(const struct watch *watch, uint64_t round_start_ns)
{
    uint64_t deadline =
        round_start_ns + (request_has(watch->request, OPTION_EVERY) ? watch->request->numbers[OPTION_EVERY]
                                                                    : watcher_interval_ns(&watch->watcher));
    for (uint64_t now;
         !interrupted && (now = clock_now_ns()) < deadline && !watcher_is_over(&watch->watcher);)
        clock_sleep_ns(deadline - now < WAKE_NS ? deadline - now : WAKE_NS);
}

/* With --captures, the limit is judged only at the end, so a cache has time to level off. */
static bool run_rounds(struct watch *watch, struct error *error)
{
    const struct watch_observer observer = {take_capture, warn, watch};
    struct watcher *watcher = &watch->watcher;
    for (uint64_t rounds = 1; !interrupted; rounds++) {
        uint64_t start_ns = clock_now_ns();
        if (!watcher_round(watcher, &observer, error))
            return error->kind == ERROR_CANCELLED;
        if (watcher_is_over(watcher) ||
            (request_has(watch->request, OPTION_CAPTURES) ? rounds == watch->request->numbers[OPTION_CAPTURES]
                                                          : is_over_limit(watch)))
            break;
        if (!watcher->processes.count)
            notify(watch, "no process matches yet; waiting for one");
        else if (watch->has_view)
            view_draw(&watch->view, watcher);
        wait_for_next_round(watch, start_ns);
    }
    return true;
}

static bool check_options(const struct request *request, struct error *error)
{
    if (!target_is_process(request->target.name))
        return FAIL_AS(error, ERROR_USAGE,
                       "watch needs a running process, and %s is a file; `diff` compares two files",
                       request->target.name);
    if (request_has(request, OPTION_OVER) != request_has(request, OPTION_OUTPUT))
        return FAIL_AS(error, ERROR_USAGE, "--over BYTES and -o FOLDER go together, to save snapshots");
    if (!request_has(request, OPTION_OVER) &&
        (request_has(request, OPTION_KEEP) || request_has(request, OPTION_MAX_DISK)))
        return FAIL_AS(error, ERROR_USAGE,
                       "--keep and --max-disk limit the snapshots of --over BYTES -o FOLDER");
    if (!request_has(request, OPTION_CAPTURES))
        return true;
    if (!request->numbers[OPTION_CAPTURES])
        return FAIL_AS(error, ERROR_USAGE, "--captures takes a number above 0");
    return !request_has(request, OPTION_FAIL_OVER) || request->numbers[OPTION_CAPTURES] >= LEAST_CAPTURES ||
           FAIL_AS(error, ERROR_USAGE, "--fail-over needs --captures %d or more, to tell what grows",
                   LEAST_CAPTURES);
}

static bool conclude(struct watch *watch, struct session *session, struct error *error)
{
    const struct watcher *watcher = &watch->watcher;
    if (!watcher->captured)
        return FAIL(error,
                    interrupted                ? "nothing was captured of %s"
                    : watcher->processes.count ? "no match of %s could be captured"
                                               : "no process matches %s",
                    watcher->target.name);
    say_verdict(watch->report, watch->request, watcher);
    if (is_over_limit(watch)) {
        const struct watched *worst = watcher->processes.items[0];
        session->status = STATUS_OVER_LIMIT;
        error_set(&session->gate_failure, ERROR_FAILED,
                  "pid %d has grown steadily by %s, which is over the limit of %s; most in: %s", worst->pid,
                  NOUN(worst->growth.bytes, "byte"), COUNT(watch->request->numbers[OPTION_FAIL_OVER]),
                  worst->trends.items[0].finding->what);
    } else if (request_has(watch->request, OPTION_FAIL_OVER) && !watcher->judged) {
        return FAIL(error, "--fail-over was not checked, since no process had the %d captures that it takes",
                    LEAST_CAPTURES);
    }
    return true;
}

bool run_watch(struct session *session, const struct request *request, struct report *report,
               struct error *error)
{
    struct watch watch = {
        .request = request,
        .report = report,
        .watcher = {.target = session->target, .progress = &watch.progress},
        .folder = {request->texts[OPTION_OUTPUT], request->numbers[OPTION_OVER],
                   request_has(request, OPTION_KEEP) ? request->numbers[OPTION_KEEP] : DEFAULT_KEEP,
                   request_has(request, OPTION_MAX_DISK) ? request->numbers[OPTION_MAX_DISK]
                                                         : default_max_disk},
        .progress = {goes_on, &watch, notify},
        .has_view = !report->json && view_is_possible(),
    };
    if (!check_options(request, error) ||
        (watch.folder.path && !snapshot_folder_prepare(&watch.folder, error)))
        return false;
    report->one_line = true;
    volunteer_for_oom_killer();
    catch_interrupts();
    bool done = run_rounds(&watch, error);
    view_erase(&watch.view);
    watcher_update(&watch.watcher);
    done = done && conclude(&watch, session, error);
    watcher_deinit(&watch.watcher);
    index_map_deinit(&watch.told);
    return done;
}
