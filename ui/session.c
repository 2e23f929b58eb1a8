#include "ui/session.h"

#include "ui/commands/snapshot.h"
#include "ui/console.h"
#include "ui/output/json.h"

#include <fcntl.h>
#include <unistd.h>

void session_deinit(struct session *session)
{
    inspection_close(session->inspection);
    session->inspection = NULL;
}

void volunteer_for_oom_killer(void)
{
    static const char highest[] = "1000";
    int file = open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC);
    if (file < 0)
        return;
    (void)!write(file, highest, sizeof highest - 1);
    close(file);
}

bool session_refresh(struct session *session, struct error *error)
{
    struct inspection *fresh;
    volunteer_for_oom_killer();
    if (!inspection_open(&session->target, session->progress, &fresh, error))
        return false;
    session_deinit(session);
    session->inspection = fresh;
    session->captures++;
    session->warnings_shown = 0;
    return true;
}

const struct progress *session_swap_progress(struct session *session, const struct progress *progress)
{
    const struct progress *before = session->progress;
    session->progress = progress;
    if (session->inspection)
        session->inspection->progress = progress;
    return before;
}

bool session_refresh_metered(struct session *session, struct error *error)
{
    struct console console;
    struct error flush_error;
    console_init(&console);
    const struct progress *outer = session_swap_progress(session, &console.progress);
    bool captured = session_refresh(session, error);
    session_swap_progress(session, outer);
    console_flush(&console, &flush_error);
    return captured;
}

void session_gather_warnings(struct inspection *inspection)
{
    for (size_t i = 0; i < image_warning_count(inspection->image); i++)
        heap_warn(&inspection->heap, "%s", image_warning(inspection->image, i));
}

void session_report_notes(struct session *session, struct report *report)
{
    for (size_t i = 0; i < session->notes.strings.count; i++)
        report_warning(report, session->notes.strings.items[i]);
    names_deinit(&session->notes);
    session->notes = (struct names){0};
}

/* Warnings are reported last, because running the command may add more. */
static void report_warnings(struct session *session, struct report *report)
{
    struct heap *heap = &session->inspection->heap;
    session_gather_warnings(session->inspection);
    struct text more = {0};
    if (heap->warnings_dropped)
        text_format(&more, "and %s", NOUN(heap->warnings_dropped, "more warning"));
    size_t count = heap->warnings.count + (more.length > 0);

    if (report->depth) {
        json_array(report, "warnings");
        for (size_t i = 0; i < count; i++)
            json_string(report, NULL,
                        i < heap->warnings.count ? heap->warnings.items[i] : text_string(&more));
        for (size_t i = 0; i < session->notes.strings.count; i++)
            json_string(report, NULL, session->notes.strings.items[i]);
        json_end(report);
        json_end(report);
    }
    for (size_t i = session->warnings_shown; i < count; i++)
        report_warning(report, i < heap->warnings.count ? heap->warnings.items[i] : text_string(&more));
    session->warnings_shown = count;
    session_report_notes(session, report);
    text_deinit(&more);
}

bool session_execute(struct session *session, const struct request *request, struct sink sink,
                     struct error *error)
{
    const struct command *command = request->command;
    struct report report = {.sink = sink, .json = request_has(request, OPTION_JSON)};
    session->status = 0;
    session->gate_failure.message[0] = '\0';
    bool only_saves = command->run == run_snapshot && request->origin == FROM_COMMAND_LINE;
    if (command->kind == COMMAND_QUERY && request->origin == FROM_COMMAND_LINE)
        session->target.is_never_saved = !only_saves;
    if (command->kind == COMMAND_QUERY && !session->inspection &&
        !(only_saves ? capture_for_snapshot(session, request, error) : session_refresh(session, error)))
        return false;
    bool done = command->run(session, request, &report, error);
    if (command->kind == COMMAND_QUERY)
        report_warnings(session, &report);
    bool whole = report_deinit(&report);
    return done && (whole || FAIL_MEMORY(error));
}
