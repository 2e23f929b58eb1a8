#include "ui/watch/trends.h"

#include "inspector/base/clock.h"
#include "ui/commands/findings.h"

enum {
    TEXT_TRENDS = 5,
    OTHERS_SHOWN = 3,
    NOTABLE_BYTES = 100000, /* a smaller change that is not steady goes unmentioned */
    DETAIL_INDENT = 4,
};

static struct figure resident_change(const struct watched *process)
{
    return change_figure((int64_t)(watched_resident_bytes(process) - process->history.resident[0]), true);
}

static double seconds_watched(const struct watched *process)
{
    const struct timeline *timeline = &process->history.timeline;
    return (double)(timeline->time_ns[timeline->count - 1] - timeline->time_ns[0]) / NS_PER_SECOND;
}

void append_judgement(struct text *text, const struct watched *process)
{
    double seconds;
    if (!watched_is_judged(process))
        text_format(text, "It takes %d captures to tell what grows.", LEAST_CAPTURES);
    else if (!process->growth.findings)
        text_append(text, "Nothing grows steadily.");
    else
        text_format(text, "It grows steadily by %s.", rate_figure(process->growth.bytes_per_second).text);
    if (watched_seconds_to_limit(process, &seconds))
        text_format(text, " At that rate it reaches %s (%s) in %s.", process->limit_word,
                    BYTES(process->limit_bytes), period_figure(seconds).text);
}

/* ---- Each capture ---- */

static void json_growth(struct report *report, const struct request *request, const struct watched *process)
{
    struct window window = window_from_request(request, ALL_ROWS);
    json_array(report, "growth");
    for (size_t i = 0; i < process->growth.findings && window_admits(&window); i++) {
        const struct trend *trend = &process->trends.items[i];
        json_object(report, NULL);
        json_finding(report, trend->finding, false);
        json_change(report, "bytes_change", trend->bytes_change);
        json_count(report, "bytes_per_hour", (uint64_t)(trend->bytes_per_second * 3600));
        json_end(report);
    }
    json_end(report);
}

static void json_count_if(struct report *report, const char *key, bool known, uint64_t count)
{
    if (known)
        json_count(report, key, count);
    else
        json_null(report, key);
}

static void json_watch(struct report *report, const struct watched *process, const char *now,
                       const char *snapshot)
{
    double seconds = 0;
    bool reaches_limit = watched_seconds_to_limit(process, &seconds);
    json_object(report, "watch");
    json_string(report, "time", now);
    json_count(report, "captures", timeline_captures(&process->history.timeline));
    json_count(report, "elapsed_ms", (uint64_t)(seconds_watched(process) * 1000));
    json_flag(report, "judged", watched_is_judged(process));
    json_count(report, "steady_bytes", process->growth.bytes);
    json_count(report, "bytes_per_hour", (uint64_t)(process->growth.bytes_per_second * 3600));
    json_count_if(report, "limit_bytes", process->limit_bytes, process->limit_bytes);
    json_count_if(report, "seconds_to_limit", reaches_limit && seconds < (double)INT64_MAX,
                  seconds < (double)INT64_MAX ? (uint64_t)seconds : 0);
    json_string(report, "snapshot", snapshot);
    json_end(report);
}

void report_capture(struct report *report, const struct request *request, const struct watched *process,
                    const struct inspection *inspection, const char *snapshot)
{
    struct figure now = time_figure("%Y-%m-%dT%H:%M:%SZ");
    begin_result(report, inspection);
    json_watch(report, process, now.text, snapshot);
    json_growth(report, request, process);
    json_strings(report, "warnings", inspection->heap.warnings.items, inspection->heap.warnings.count);
    json_end(report);

    struct text text = {0};
    if (watched_is_judged(process)) {
        text_append(&text, " ");
        append_judgement(&text, process);
    }
    if (process->growth.findings)
        text_format(&text, " Most in: %s", process->trends.items[0].finding->what);
    say(report, "%s pid %d: %s resident (%s).%s", now.text, process->pid,
        BYTES(watched_resident_bytes(process)), resident_change(process).text, text_string(&text));
    report->line.failed |= text.failed;
    text_deinit(&text);
}

/* ---- The verdict ---- */

static void say_steady(struct report *report, const struct request *request, const struct watched *process)
{
    struct window window = window_from_request(request, TEXT_TRENDS);
    for (size_t i = 0; i < process->growth.findings; i++) {
        const struct trend *trend = &process->trends.items[i];
        if (!window_admits(&window))
            continue;
        say_blank_line(report);
        say_as(report, LINE_STYLE_HEADING, "%2s. +%s  %s", COUNT(i + 1),
               rate_figure(trend->bytes_per_second).text, trend->finding->what);
        say(report, "%*sIt has grown by %s, to %s.", DETAIL_INDENT, "", BYTES((uint64_t)trend->bytes_change),
            BYTES(trend->finding->bytes));
        say_finding_details(report, DETAIL_INDENT, trend->finding, true);
    }
    say_omitted_rows(report, &window, "finding");
}

/* A jump is no steady growth, but it may be what the user is looking for. */
static void say_unsteady(struct report *report, const struct watched *process)
{
    size_t shown = 0;
    for (size_t i = process->growth.findings; i < process->trends.count && shown < OTHERS_SHOWN; i++) {
        const struct trend *trend = &process->trends.items[i];
        if (trend->bytes_change < NOTABLE_BYTES)
            continue;
        if (!shown++) {
            say_blank_line(report);
            say(report, watched_is_judged(process) ? "Larger than at first, but not growing steadily:"
                                                   : "Larger than at first:");
        }
        say(report, "%*s%9s  %s", DETAIL_INDENT, "", change_figure(trend->bytes_change, true).text,
            trend->finding->what);
    }
}

static void say_process(struct report *report, const struct request *request, const struct watched *process)
{
    struct text judgement = {0};
    append_judgement(&judgement, process);
    say(report, "%s, pid %d%s: %s resident, %s in %s and %s.", process->runtime, process->pid,
        process->has_ended ? ", which has ended" : "", BYTES(watched_resident_bytes(process)),
        resident_change(process).text, period_figure(seconds_watched(process)).text,
        NOUN(timeline_captures(&process->history.timeline), "capture"));
    say_as(report, LINE_STYLE_HEADING, "%s", text_string(&judgement));
    text_deinit(&judgement);
    say_steady(report, request, process);
    say_unsteady(report, process);
}

static uint64_t first_key(const struct watched *process)
{
    return process->trends.items[0].finding->key;
}

/* The workers of a pool mostly have the same leak, which is described once. */
static void say_pool(struct report *report, const struct request *request, const struct watcher *watcher)
{
    struct watched *const *processes = watcher->processes.items;
    size_t growing = 0;
    for (; growing < watcher->processes.count && processes[growing]->growth.findings; growing++) {
        const struct watched *process = processes[growing];
        size_t same = 0;
        while (first_key(processes[same]) != first_key(process))
            same++;
        if (same == growing)
            say_process(report, request, process);
        else
            say(report, "Pid %d grows in the same way as pid %d, by %s.", process->pid, processes[same]->pid,
                rate_figure(process->growth.bytes_per_second).text);
        say_blank_line(report);
    }
    if (growing || !watcher->judged)
        say(report, "Watched %s.", NOUN(watcher->captured, "process"));
    else
        say_as(report, LINE_STYLE_HEADING, "Nothing grows steadily in %s.", NOUN(watcher->judged, "process"));
    if (watcher->judged < watcher->captured)
        say(report,
            "%s had fewer than the %d captures that it takes to tell what grows. A shorter --every gives "
            "more.",
            NOUN(watcher->captured - watcher->judged, "process"), LEAST_CAPTURES);
}

void say_verdict(struct report *report, const struct request *request, const struct watcher *watcher)
{
    say_blank_line(report);
    if (watcher->captured == 1 && watcher->processes.count && watcher->processes.items[0]->runtime)
        say_process(report, request, watcher->processes.items[0]);
    else
        say_pool(report, request, watcher);
}
