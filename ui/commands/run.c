/* Inspects a program each time one of its heaps ends, and reports the worst of those moments. */
#include "inspector/base/atomic_file.h"
#include "inspector/launch/launch.h"
#include "ui/commands/parts.h"
#include "ui/console.h"

#include <sys/wait.h>

enum { BRIEF_RUN_LIMIT = 200, FILE_MODE = 0666 };
enum { LARGE_SHARE = 10 /* as a divisor: a tenth */, DEEP_CALLS = 1000 };

struct run {
    struct request request; /* must be first: report_ending casts its request to a struct run */
    struct ending ending;   /* the ending at which the session's inspection was captured */
    char moment[128];
    uint64_t endings, unread;
    struct error failure; /* the error from the last ending that could not be read */
    int status;           /* from wait() */
};

static void report_outcome(const struct run *run, struct report *report)
{
    json_object(report, "run");
    json_string(report, "ending", run->ending.name);
    json_count(report, "endings", run->endings);
    json_count(report, "unread_endings", run->unread);
    if (WIFSIGNALED(run->status))
        json_null(report, "exit_status");
    else
        json_count(report, "exit_status", (uint64_t)WEXITSTATUS(run->status));
    if (WIFSIGNALED(run->status))
        json_count(report, "signal", (uint64_t)WTERMSIG(run->status));
    else
        json_null(report, "signal");
    json_end(report);
}

/* Runaway recursion or a forgotten output buffer can fill memory without creating any heap values. */
static void report_large_overheads(struct report *report, const struct heap *heap)
{
    json_array(report, "overheads");
    for (size_t i = 0; i < heap->overheads.count; i++) {
        const struct overhead *overhead = &heap->overheads.items[i];
        if (overhead->bytes < heap->allocated_bytes / LARGE_SHARE)
            continue;
        json_object(report, NULL);
        json_count(report, "bytes", overhead->bytes);
        json_string(report, "what", overhead->what);
        json_end(report);
    }
    json_end(report);
}

static bool report_depth(struct report *report, struct heap *heap, struct error *error)
{
    script_stack stack = {0};
    bool read = !heap->reader->script_frames || heap->reader->script_frames(heap, 0, &stack, error);
    json_count(report, "call_depth", stack.count);
    if (read && stack.count >= DEEP_CALLS)
        say(report, "It was %s deep, in %s: look for recursion that does not end.", NOUN(stack.count, "call"),
            stack.items[0].function);
    VECTOR_FREE(&stack);
    return read;
}

static bool report_ending(struct session *session, const struct request *request, struct report *report,
                          struct error *error)
{
    const struct run *run = (const struct run *)request;
    if (!request_has(request, OPTION_OUTPUT))
        say_blank_line(report); /* the program's last line may lack a newline */
    if (run->endings > 1 && !run->ending.out_of_memory)
        say(report, "The heap at %s, the worst of %s:", run->moment, NOUN(run->endings, "ending"));
    else
        say(report, "The heap at %s:", run->moment);
    if (!run_cycles(session, request, report, error))
        return false;
    report_outcome(run, report);
    if (!run->ending.out_of_memory)
        return true;
    say_blank_line(report);
    say_as(report, LINE_STYLE_HEADING, "What held the memory:");
    report_large_overheads(report, &session->inspection->heap);
    return report_depth(report, &session->inspection->heap, error) &&
           report_top(session->inspection, request, report, error);
}

/* The report runs as a COMMAND_QUERY, so that the session adds the warnings and closes the JSON object. */
static const struct command reporter = {.name = "run", .run = report_ending, .kind = COMMAND_QUERY};

static bool drop_line(void *context, const struct line *line)
{
    (void)context, (void)line;
    return true;
}

static bool capture(const struct launch_stop *stop, const struct progress *progress,
                    struct inspection **inspection, struct error *error)
{
    struct capture_options options = {.progress = progress, .stopped = stop->threads};
    struct image *image;
    struct capture_cost cost;
    return process_capture(stop->process, &options, &image, &cost, error) &&
           inspection_adopt(image, cost, progress, inspection, error);
}

/* Endings rank by whether they exceed --fail-over, then by running out of memory, then by garbage bytes. */
static bool is_worse(const struct run *run, const struct inspection *kept, const struct ending *ending,
                     const struct inspection *fresh)
{
    uint64_t limit =
        request_has(&run->request, OPTION_FAIL_OVER) ? run->request.numbers[OPTION_FAIL_OVER] : UINT64_MAX;
    uint64_t before = inspection_garbage_bytes(kept), now = inspection_garbage_bytes(fresh);
    if ((now > limit) != (before > limit))
        return now > limit;
    return ending->out_of_memory != run->ending.out_of_memory ? ending->out_of_memory : now > before;
}

/* An image reads names from the process lazily, and the process will be gone when the report is written. So
 * the report is run once now, with its output discarded, to load those names. */
static bool keep_as_worst(struct run *run, struct session *session, const struct ending *ending,
                          struct session *fresh)
{
    struct run dry_run = {.request = run->request, .ending = *ending};
    if (!session_execute(fresh, &dry_run.request, (struct sink){.take = drop_line}, &run->failure))
        return false;
    session_deinit(session);
    session->inspection = fresh->inspection;
    fresh->inspection = NULL;
    run->ending = *ending;
    snprintf(run->moment, sizeof run->moment, "%s", ending->moment);
    return true;
}

static bool inspect(struct run *run, struct session *session, struct launch *launch,
                    const struct launch_stop *stop)
{
    struct session fresh = {.progress = session->progress};
    struct error error;
    for (int brief_runs = 0; !capture(stop, session->progress, &fresh.inspection, &error); brief_runs++) {
        if (error.kind != ERROR_BUSY || brief_runs == BRIEF_RUN_LIMIT || !launch_run_briefly(launch))
            return FAIL(&run->failure, "cannot read the heap at %s: %s", stop->ending->moment, error.message);
    }
    bool read =
        inspection_grouping(fresh.inspection, LIVENESS_GARBAGE, &run->failure) &&
        ((session->inspection && !is_worse(run, session->inspection, stop->ending, fresh.inspection)) ||
         keep_as_worst(run, session, stop->ending, &fresh));
    session_deinit(&fresh);
    return read;
}

static bool trace_program(struct run *run, struct session *session, struct error *error)
{
    struct launch *launch;
    struct unread_processes unread = {0};
    if (!launch_start(run->request.program, !request_has(&run->request, OPTION_NO_CHILDREN), &unread, &launch,
                      error))
        return false;
    for (const struct launch_stop *stop; (stop = launch_next(launch)); run->endings++)
        run->unread += !inspect(run, session, launch, stop);
    if (!run->endings)
        launch_explain_no_ending(launch, &run->failure);
    struct error watch_error;
    bool watched = launch_check_traced(launch, &watch_error);
    run->status = launch_finish(launch);
    unread_processes_deinit(&unread);

    if (!session->inspection)
        return FAIL(error, "%s", run->failure.message);
    if (!watched)
        heap_warn(&session->inspection->heap, "a later ending may have had more garbage: %s",
                  watch_error.message);
    if (run->unread)
        heap_warn(&session->inspection->heap, "%s of %s went unread, and may have had more garbage; %s",
                  COUNT(run->unread), NOUN(run->endings, "ending"), run->failure.message);
    return true;
}

struct redirection {
    FILE *stream;
    struct sink warnings;
};

static bool write_line(void *context, const struct line *line)
{
    const struct redirection *to = context;
    if (line->style == LINE_STYLE_WARNING)
        return to->warnings.take(to->warnings.context, line);
    return fprintf(to->stream, "%s\n", line->text) >= 0;
}

bool run_program(struct session *session, const struct request *request, struct report *report,
                 struct error *error)
{
    struct run run = {.request = *request};
    run.request.command = &reporter;
    struct atomic_file file = {0};
    if (request_has(request, OPTION_OUTPUT) &&
        !atomic_file_open(&file, request->texts[OPTION_OUTPUT], FILE_MODE, error))
        return false;
    struct redirection redirection = {file.stream, report->sink};
    struct sink sink =
        file.stream ? (struct sink){.take = write_line, .context = &redirection} : report->sink;

    bool done = trace_program(&run, session, error) && session_execute(session, &run.request, sink, error) &&
                (!file.stream || atomic_file_commit(&file, error));
    atomic_file_abandon(&file);
    if (session->status != STATUS_OVER_LIMIT)
        session->status = WIFSIGNALED(run.status) ? -WTERMSIG(run.status) : WEXITSTATUS(run.status);
    return done;
}
