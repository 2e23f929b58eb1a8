#include "ui/commands/parts.h"
#include "ui/run/run.h"
#include "ui/run/tally_report.h"

#include <sys/wait.h>

enum { LARGE_SHARE = 10 /* as a divisor: a tenth */, DEEP_CALLS = 1000 };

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
    json_string(report, "script", run->script);
    json_count(report, "processes", tally_processes(&run->tally));
    if (report->json || tally_processes(&run->tally) > 1)
        report_heaps(report, &run->request, &run->tally);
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

static void say_opening(struct report *report, const struct run *run)
{
    const char *of = run->script ? " of " : "", *script = run->script ? run->script : "";
    if (tally_processes(&run->tally) > 1)
        say(report, "The heaps of %s, as they ended:", NOUN(tally_processes(&run->tally), "process"));
    else if (run->endings > 1 && run->tally.baseline)
        say(report, "The heap at each of %s:", NOUN(run->endings, "ending"));
    else if (run->endings > 1 && !run->ending.out_of_memory)
        say(report, "The heap%s%s at %s, the worst of %s:", of, script, run->moment,
            NOUN(run->endings, "ending"));
    else
        say(report, "The heap%s%s at %s:", of, script, run->moment);
}

static bool report_ending(struct session *session, const struct request *request, struct report *report,
                          struct error *error)
{
    const struct run *run = (const struct run *)request;
    if (!request_has(request, OPTION_OUTPUT))
        say_blank_line(report); /* the program's last line may lack a newline */
    say_opening(report, run);
    if (tally_processes(&run->tally) > 1 || run->tally.baseline)
        report_tally(session, request, &run->tally, report);
    else if (!run_cycles(session, request, report, error))
        return false;
    report_outcome(run, report);
    if (!run->ending.out_of_memory)
        return true;
    say_blank_line(report);
    if (tally_processes(&run->tally) > 1)
        say_as(report, LINE_STYLE_HEADING,
               "What held the memory when %s (pid %d) ran out:", run->script ? run->script : "a process",
               image_pid(session->inspection->image));
    else
        say_as(report, LINE_STYLE_HEADING, "What held the memory:");
    report_large_overheads(report, &session->inspection->heap);
    return report_depth(report, &session->inspection->heap, error) &&
           report_top(session->inspection, request, report, error);
}

const struct command run_reporter = {.name = "run", .run = report_ending, .kind = COMMAND_QUERY};
