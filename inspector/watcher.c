#include "inspector/watcher.h"

#include "inspector/base/clock.h"
#include "inspector/target/matching.h"

#include <stdio.h>

enum {
    ENDED_KEPT = 8,
    /* The next pause may be longer than the last, so this leaves a margin below 1%. */
    INTERVAL_PER_PAUSE = 150,
    INTERVAL_PER_WORK = 4, /* unknot itself takes at most a quarter of a core */
    JITTER_PARTS = 5,
};

/* ---- The list of processes ---- */

static void watched_destroy(struct watched *process)
{
    history_deinit(&process->history);
    findings_deinit(&process->findings);
    VECTOR_FREE(&process->trends);
    free(process);
}

/* Null if memory ran out. */
static struct watched *find_or_add(struct watcher *watcher, int32_t pid, uint64_t start_time)
{
    for (size_t i = 0; i < watcher->processes.count; i++) {
        struct watched *process = watcher->processes.items[i];
        if (process->pid == pid && process->start_time == start_time && !process->has_ended)
            return process;
    }
    struct watched *process = calloc(1, sizeof *process);
    if (!process || !VECTOR_PUSH(&watcher->processes, process)) {
        free(process);
        return NULL;
    }
    process->pid = pid;
    process->start_time = start_time;
    return process;
}

static void note_end(struct watched *process)
{
    process->has_ended = true;
    history_deinit(&process->history);
}

static int most_growth_first(const void *left, const void *right)
{
    const struct watched *a = *(struct watched *const *)left, *b = *(struct watched *const *)right;
    int order = COMPARE(b->growth.bytes, a->growth.bytes);
    order = order ? order
                  : COMPARE(timeline_captures(&b->history.timeline), timeline_captures(&a->history.timeline));
    return order ? order : COMPARE(a->pid, b->pid);
}

void watcher_update(struct watcher *watcher)
{
    size_t kept = 0, ended = 0;
    VECTOR_SORT(&watcher->processes, most_growth_first); /* NOLINT(bugprone-sizeof-expression): pointers */
    for (size_t i = 0; i < watcher->processes.count; i++) {
        struct watched *process = watcher->processes.items[i];
        if (!process->has_ended && !process_is_same(process->pid, process->start_time))
            note_end(process);
        if (process->has_ended && ++ended > ENDED_KEPT)
            watched_destroy(process);
        else
            watcher->processes.items[kept++] = process;
    }
    watcher->processes.count = kept;
}

/* A process stays listed even if it changes its command line, as a busy worker may. */
static bool add_matches(struct watcher *watcher, const char *pattern, struct error *error)
{
    match_list matches = {0};
    bool added = processes_matching(pattern, &matches, error);
    for (size_t i = 0; added && i < matches.count; i++)
        added = find_or_add(watcher, matches.items[i].pid, matches.items[i].start_time) || FAIL_MEMORY(error);
    match_list_deinit(&matches);
    return added;
}

/* ---- Captures ---- */

static bool record(struct watched *process, struct inspection *inspection, uint64_t time_ns,
                   struct error *error)
{
    const struct heap *heap = &inspection->heap;
    const record_list *classes = history_reference(&process->history);
    struct findings findings, reference = {.classes = classes ? *classes : (record_list){0}};
    trend_list trends = {0};
    if (!inspection_compare(inspection, classes ? &reference : NULL, &findings, error) ||
        !(history_add(&process->history, &findings, inspection->accounts.resident->bytes, time_ns, &trends) ||
          FAIL_MEMORY(error))) {
        findings_deinit(&findings);
        VECTOR_FREE(&trends);
        return false;
    }
    findings_deinit(&process->findings);
    VECTOR_FREE(&process->trends);
    process->findings = findings;
    process->trends = trends;
    process->growth = sum_steady_growth(&trends);
    process->runtime = names_format(&process->findings.names, "%s %s", heap->runtime, heap->version);
    process->limit_word = heap->reader->limit_word;
    process->limit_bytes = heap->limit_bytes;
    process->heap_bytes = heap->allocated_bytes;
    process->failing_since_ns = 0;
    process->was_told = false;
    return true;
}

/* The listed process that was captured. Null if memory ran out. */
static struct watched *process_of(struct watcher *watcher, const struct inspection *inspection,
                                  const struct target *target, int32_t named_pid)
{
    int32_t pid = image_pid(inspection->image);
    uint64_t program = hash_text(0, image_program(inspection->image));
    uint64_t start_time = target->start_time;
    /* With --at, or the id of a thread, the target's own start time is not that of the captured process. */
    if (target->wait.at_end || pid != named_pid)
        process_start_time(pid, &start_time);
    struct watched *process = find_or_add(watcher, pid, start_time);
    if (process && process->runtime && process->program != program) {
        note_end(process);
        process = find_or_add(watcher, pid, start_time);
    }
    if (process)
        process->program = program;
    return process;
}

/* `named_pid` is the id that the target names, or 0 for name:REGEX. */
static bool capture(struct watcher *watcher, const struct target *target, int32_t named_pid,
                    const struct watch_observer *observer, struct error *error)
{
    struct inspection *inspection;
    if (!inspection_open(target, watcher->progress, &inspection, error))
        return false;
    uint64_t time_ns = clock_now_ns();
    struct watched *process = process_of(watcher, inspection, target, named_pid);
    bool recorded = process ? record(process, inspection, time_ns, error) : FAIL_MEMORY(error);
    if (recorded) {
        uint64_t captures = timeline_captures(&process->history.timeline);
        watcher->captured += captures == 1;
        watcher->judged += captures == LEAST_CAPTURES;
        if (inspection->total_paused_ns > watcher->longest_pause_ns)
            watcher->longest_pause_ns = inspection->total_paused_ns;
        recorded = observer->captured(observer->context, process, inspection) ||
                   FAIL_AS(error, ERROR_CANCELLED, "cancelled");
    }
    inspection_close(inspection);
    return recorded;
}

/* A process cannot be read as it starts or ends, so a failure is worth telling only if it lasts, or if
 * nothing else has been read. */
static bool is_worth_telling(const struct watcher *watcher, struct watched *process)
{
    uint64_t now = clock_now_ns();
    bool repeats = process->failing_since_ns;
    process->failing_since_ns = repeats ? process->failing_since_ns : now;
    if (process->was_told || !process_is_same(process->pid, process->start_time))
        return false;
    return !watcher->captured ||
           (process->runtime ? now - process->failing_since_ns >= NS_PER_SECOND : repeats);
}

/* Returns false if the user has cancelled. */
static bool capture_listed(struct watcher *watcher, struct watched *process,
                           const struct watch_observer *observer, struct error *error)
{
    char name[sizeof "-2147483648"];
    struct target target = watcher->target;
    snprintf(name, sizeof name, "%d", process->pid);
    target.name = name;
    target.start_time = process->start_time;
    if (process->has_ended || capture(watcher, &target, process->pid, observer, error))
        return true;
    if (error->kind == ERROR_CANCELLED)
        return false;
    if (is_worth_telling(watcher, process)) {
        process->was_told = true;
        struct text message = {0};
        text_format(&message, "pid %d was not captured: %s", process->pid, error->message);
        observer->failed(observer->context, text_string(&message));
        text_deinit(&message);
    }
    return true;
}

/* The server picks the worker, so the target is captured as it is named. Later, a quiet server is no failure.
 */
static bool capture_request(struct watcher *watcher, const struct watch_observer *observer,
                            struct error *error)
{
    if (capture(watcher, &watcher->target, watcher->pid, observer, error))
        return true;
    if (!watcher->captured || error->kind == ERROR_CANCELLED)
        return false;
    if (!watcher_is_over(watcher))
        observer->failed(observer->context, error->message);
    return true;
}

bool watcher_round(struct watcher *watcher, const struct watch_observer *observer, struct error *error)
{
    const char *pattern = target_pattern(watcher->target.name);
    uint64_t start_ns = clock_now_ns();
    bool done = true;
    watcher->started_ns = watcher->started_ns ? watcher->started_ns : start_ns;
    watcher->longest_pause_ns = 0;
    if (!pattern && !watcher->captured) {
        if (!target_parse_id(watcher->target.name, &watcher->pid, error))
            return false;
        process_start_time(watcher->pid, &watcher->target.start_time);
    }

    if (watcher->target.wait.at_end) {
        done = watcher_is_over(watcher) || capture_request(watcher, observer, error);
    } else if (!pattern && !watcher->captured) {
        done = capture(watcher, &watcher->target, watcher->pid, observer, error);
    } else {
        done = !pattern || add_matches(watcher, pattern, error);
        for (size_t i = 0, count = watcher->processes.count; done && i < count; i++)
            done = capture_listed(watcher, watcher->processes.items[i], observer, error);
    }
    watcher_update(watcher);
    watcher->busy_ns = watcher->target.wait.at_end ? 0 : clock_now_ns() - start_ns;
    return done;
}

bool watcher_is_over(const struct watcher *watcher)
{
    return watcher->captured && watcher->pid && !process_is_same(watcher->pid, watcher->target.start_time);
}

/* The jitter keeps the captures from falling in step with a periodic target. */
uint64_t watcher_interval_ns(const struct watcher *watcher)
{
    uint64_t interval = NS_PER_SECOND;
    if (interval < watcher->longest_pause_ns * INTERVAL_PER_PAUSE)
        interval = watcher->longest_pause_ns * INTERVAL_PER_PAUSE;
    if (interval < watcher->busy_ns * INTERVAL_PER_WORK)
        interval = watcher->busy_ns * INTERVAL_PER_WORK;
    return interval + hash_word(clock_now_ns()) % (interval / JITTER_PARTS);
}

void watcher_deinit(struct watcher *watcher)
{
    for (size_t i = 0; i < watcher->processes.count; i++)
        watched_destroy(watcher->processes.items[i]);
    VECTOR_FREE(&watcher->processes);
}

bool watched_seconds_to_limit(const struct watched *process, double *seconds)
{
    if (process->limit_bytes <= process->heap_bytes || process->growth.heap_bytes_per_second <= 0)
        return false;
    *seconds = (double)(process->limit_bytes - process->heap_bytes) / process->growth.heap_bytes_per_second;
    return true;
}
