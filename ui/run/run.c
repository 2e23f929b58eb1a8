/* Starts a program, and reads each heap as it ends. It keeps the worst reading, and a tally of all. */
#include "ui/run/run.h"

#include "inspector/base/atomic_file.h"
#include "inspector/base/figure.h"
#include "inspector/launch/launch.h"
#include "ui/console.h"
#include "ui/run/baseline_file.h"

#include <sys/stat.h>
#include <sys/wait.h>

enum { BRIEF_RUN_LIMIT = 200, FILE_MODE = 0666 };

static bool drop_line(void *context, const struct line *line)
{
    (void)context, (void)line;
    return true;
}

static bool capture(const struct launch_stop *stop, const struct session *session,
                    struct inspection **inspection, struct error *error)
{
    struct capture_options options = {
        .pause = session->target.pause, .progress = session->progress, .stopped = stop->threads};
    struct image *image;
    struct capture_cost cost;
    struct target target = {.thread =
                                stop->ending && stop->ending->of_one_thread ? stop->threads->items[0].id : 0};
    return process_capture(stop->process, &options, &image, &cost, error) &&
           inspection_adopt(image, cost, &target, session->progress, inspection, error);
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

/* A warning about a reading that is not the worst would otherwise be lost. */
static void keep_warnings(struct session *session, struct inspection *inspection)
{
    session_gather_warnings(inspection);
    for (size_t i = 0; i < inspection->heap.warnings.count && session->notes.strings.count < WARNING_LIMIT;
         i++)
        names_format(&session->notes, "in process %d: %s", image_pid(inspection->image),
                     inspection->heap.warnings.items[i]);
}

/* An image reads names from the process lazily, and the process will be gone when the report is written. So
 * the report is run once now, with its output discarded, to load those names. */
static bool keep_as_worst(struct run *run, struct session *session, const struct ending *ending,
                          const char *script, struct session *fresh)
{
    struct run dry_run = {.request = run->request, .ending = *ending};
    if (!session_execute(fresh, &dry_run.request, (struct sink){.take = drop_line}, &run->failure))
        return false;
    if (session->inspection && image_pid(session->inspection->image) != image_pid(fresh->inspection->image))
        keep_warnings(session, session->inspection);
    session_deinit(session);
    session->inspection = fresh->inspection;
    fresh->inspection = NULL;
    run->ending = *ending;
    run->script = script;
    snprintf(run->moment, sizeof run->moment, "%s", ending->moment);
    return true;
}

static void note_collector(struct run *run, const struct collector_record *collector, const char *script)
{
    if (collector->buffer.how_to_turn_off && (collector->runs || !collector->disabled) &&
        (!run->collecting_script || collector->runs > run->collector_runs)) {
        run->collecting_script = script;
        run->collector_runs = collector->runs;
        run->how_to_turn_off = collector->buffer.how_to_turn_off;
    }
}

static bool take_reading(struct run *run, struct session *session, const struct launch_stop *stop,
                         struct session *fresh)
{
    struct inspection *inspection = fresh->inspection;
    struct names *names = &run->tally.names;
    const char *script = inspection->request.script;
    if (!script && stop->name_script)
        script = stop->name_script(inspection->image, &stop->threads->items[0]);
    script = names_intern(names, script);
    struct tallied_heap source = {stop->pid, stop->command, script && *script ? script : NULL,
                                  .ending = stop->ending->name};
    struct garbage_groups garbage = {&inspection->groupings[LIVENESS_GARBAGE],
                                     &inspection->cut_advice[LIVENESS_GARBAGE]};
    if (!tally_add(&run->tally, &source, inspection, &run->failure))
        return false;
    if (request_has(&run->request, OPTION_WRITE_BASELINE) && !baseline_add(&run->written, garbage))
        return FAIL_MEMORY(&run->failure);
    note_collector(run, &inspection->heap.collector,
                   source.script ? source.script : names_intern(names, stop->command));
    if (!session->inspection || is_worse(run, session->inspection, stop->ending, inspection))
        return keep_as_worst(run, session, stop->ending, source.script, fresh);
    if (stop->pid != image_pid(session->inspection->image))
        keep_warnings(session, inspection);
    return true;
}

static bool inspect(struct run *run, struct session *session, struct launch *launch,
                    const struct launch_stop *stop)
{
    struct session fresh = {.progress = session->progress};
    struct error error;
    for (int brief_runs = 0; !capture(stop, session, &fresh.inspection, &error); brief_runs++) {
        if (error.kind != ERROR_BUSY || brief_runs == BRIEF_RUN_LIMIT || !launch_run_briefly(launch))
            return FAIL(&run->failure, "cannot read the heap at %s: %s", stop->ending->moment, error.message);
    }
    bool read = take_reading(run, session, stop, &fresh);
    session_deinit(&fresh);
    return read;
}

/* If this fails, the garbage that the child has from its parent is counted for both. */
static void note_inheritance(struct run *run, const struct session *session, const struct launch_stop *stop)
{
    struct inspection *inspection;
    struct error error;
    if (!capture(stop, session, &inspection, &error))
        return;
    tally_add_inheritance(&run->tally, stop->pid, inspection, &error);
    inspection_close(inspection);
}

static void note_unread(struct session *session, const struct unread_processes *unread)
{
    for (size_t i = 0; i < unread->list.count; i++) {
        const struct unread_process *process = &unread->list.items[i];
        names_format(&session->notes, "process %d (%s) went unread, and may have had more garbage; %s",
                     process->pid, process->command, process->reason);
    }
    if (unread->unlisted)
        names_format(&session->notes, "%s more went unread", NOUN(unread->unlisted, "process"));
}

static void note_hidden_cycles(const struct run *run, struct session *session)
{
    const struct request *request = &run->request;
    if (!run->collecting_script ||
        !(request_has(request, OPTION_FAIL_OVER) || request_has(request, OPTION_BASELINE) ||
          request_has(request, OPTION_WRITE_BASELINE)))
        return;
    if (run->collector_runs)
        names_format(&session->notes,
                     "%s's collector ran %s in %s, and may have hidden cycles by freeing them; %s",
                     session->inspection->heap.runtime, NOUN(run->collector_runs, "time"),
                     run->collecting_script, run->how_to_turn_off);
    else
        names_format(&session->notes,
                     "%s's collector was on in %s. It did not run, but in a longer run it may hide cycles by "
                     "freeing them; %s",
                     session->inspection->heap.runtime, run->collecting_script, run->how_to_turn_off);
}

static bool trace_program(struct run *run, struct session *session, struct error *error)
{
    struct launch *launch;
    struct unread_processes unread = {0};
    if (!launch_start(run->request.program, !request_has(&run->request, OPTION_NO_CHILDREN), &unread, &launch,
                      error))
        return false;
    for (const struct launch_stop *stop; (stop = launch_next(launch));) {
        run->endings += stop->ending != NULL;
        if (!stop->ending) {
            note_inheritance(run, session, stop);
        } else if (!inspect(run, session, launch, stop)) {
            run->unread++;
            unread_processes_add(&unread, stop->pid, stop->command, run->failure.message);
        }
    }
    if (!run->endings)
        launch_explain_no_ending(launch, &run->failure);
    struct error watch_error;
    bool watched = launch_check_traced(launch, &watch_error);
    run->status = launch_finish(launch);
    /* The error has the reason for a single ending. */
    if (session->inspection || run->endings != 1 || unread.list.count > 1)
        note_unread(session, &unread);
    unread_processes_deinit(&unread);

    if (!session->inspection)
        return FAIL(error, "%s", run->failure.message);
    if (!watched)
        heap_warn(&session->inspection->heap, "a later ending may have had more garbage: %s",
                  watch_error.message);
    note_hidden_cycles(run, session);
    tally_finish(&run->tally);
    return true;
}

/* The older file is read only for its comments, so it may be missing or damaged. */
static bool write_baseline(const struct run *run, struct session *session, struct atomic_file *file,
                           struct error *error)
{
    struct baseline older = {0};
    struct stat status;
    if (stat(file->path, &status) == 0 && S_ISREG(status.st_mode))
        baseline_read(file->path, &older, &(struct error){0});
    bool written =
        baseline_write(&run->written, &older, file->stream, error) && atomic_file_commit(file, error);
    baseline_deinit(&older);
    if (written && run->status)
        names_format(&session->notes,
                     "the program failed, so %s may lack the cycles of the work that it did not do",
                     file->path);
    if (written) {
        struct text message = {0};
        text_format(&message, "wrote %s to %s", NOUN(run->written.entries.count, "group"), file->path);
        progress_notify(session->progress, text_string(&message));
        text_deinit(&message);
    }
    return written;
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

/* Every file is opened before the program starts, so that a mistake costs no run. */
static bool open_files(struct run *run, struct atomic_file *output, struct atomic_file *baseline,
                       struct error *error)
{
    const char *const *paths = run->request.texts;
    run->tally.baseline = paths[OPTION_BASELINE] ? &run->accepted : NULL;
    return (!paths[OPTION_BASELINE] || baseline_read(paths[OPTION_BASELINE], &run->accepted, error)) &&
           (!paths[OPTION_OUTPUT] || atomic_file_open(output, paths[OPTION_OUTPUT], FILE_MODE, error)) &&
           (!paths[OPTION_WRITE_BASELINE] ||
            atomic_file_open(baseline, paths[OPTION_WRITE_BASELINE], FILE_MODE, error));
}

bool run_program(struct session *session, const struct request *request, struct report *report,
                 struct error *error)
{
    struct run run = {.request = *request, .tally.has_live = request_has(request, OPTION_LIVE)};
    struct atomic_file output = {0}, baseline = {0};
    run.request.command = &run_reporter;
    bool done = open_files(&run, &output, &baseline, error);
    struct redirection redirection = {output.stream, report->sink};
    struct sink sink =
        output.stream ? (struct sink){.take = write_line, .context = &redirection} : report->sink;

    done = done && trace_program(&run, session, error) &&
           (!baseline.stream || write_baseline(&run, session, &baseline, error)) &&
           session_execute(session, &run.request, sink, error) &&
           (!output.stream || atomic_file_commit(&output, error));
    session_report_notes(session, report);
    atomic_file_abandon(&output);
    atomic_file_abandon(&baseline);
    tally_deinit(&run.tally);
    baseline_deinit(&run.accepted);
    baseline_deinit(&run.written);
    if (session->status != STATUS_OVER_LIMIT)
        session->status = WIFSIGNALED(run.status) ? -WTERMSIG(run.status) : WEXITSTATUS(run.status);
    return done;
}
