#include "ui/commands/parts.h"

#include <inttypes.h>

static void report_script(struct report *report, const struct heap *heap, const script_stack *stack)
{
    json_array(report, "script");
    if (stack->count)
        say(report, "  %s stack:", heap->runtime);
    for (size_t i = 0; i < stack->count; i++) {
        const struct script_frame *frame = &stack->items[i];
        json_object(report, NULL);
        json_string(report, "function", frame->function);
        json_string(report, "file", frame->file);
        json_count(report, "line", frame->line);
        json_end(report);
        if (frame->file)
            say(report, "  %3zu  %s at %s:%" PRIu32, i, frame->function, frame->file, frame->line);
        else
            say(report, "  %3zu  %s", i, frame->function);
    }
    json_end(report);
    if (stack->count)
        say(report, "  Native stack:");
}

static void report_native(struct report *report, const struct native_stack *stack)
{
    json_array(report, "frames");
    for (size_t i = 0; i < stack->count; i++) {
        const struct native_frame *frame = &stack->frames[i];
        json_object(report, NULL);
        json_address(report, "pc", frame->pc);
        json_string(report, "function", frame->function);
        json_string(report, "module", frame->module);
        json_end(report);
        say(report, "  %3zu  0x%012" PRIx64 "  %s", i, frame->pc.raw, frame->function);
    }
    json_end(report);
    json_flag(report, "complete", stack->complete);
    if (!stack->complete)
        say(report, "       The stack could not be unwound any further.");
}

static void report_threads(struct report *report, const struct inspection *inspection,
                           const script_stack *scripts)
{
    begin_result(report, inspection);
    say_headline(report, inspection);
    json_array(report, "threads");
    for (size_t i = 0; i < image_thread_count(inspection->image) && !report->stopped; i++) {
        const struct thread *thread = image_thread(inspection->image, i);
        if (i)
            say_blank_line(report);
        say_as(report, LINE_STYLE_HEADING, "Thread %d (%s)", thread->id, thread->name);
        json_object(report, NULL);
        json_count(report, "id", (uint64_t)thread->id);
        json_string(report, "name", thread->name);
        report_script(report, &inspection->heap, &scripts[i]);
        report_native(report, image_stack(inspection->image, i));
        json_end(report);
    }
    json_end(report);
}

bool run_stacks(struct session *session, const struct request *request, struct report *report,
                struct error *error)
{
    (void)request;
    struct heap *heap = &session->inspection->heap;
    size_t threads = image_thread_count(heap->image);
    script_stack *scripts = calloc(threads + 1, sizeof *scripts);
    if (!scripts)
        return FAIL_MEMORY(error);
    bool done = true;
    for (size_t i = 0; done && heap->reader->script_frames && i < threads; i++)
        done = heap->reader->script_frames(heap, i, &scripts[i], error);
    if (done)
        report_threads(report, session->inspection, scripts);
    for (size_t i = 0; i < threads; i++)
        VECTOR_FREE(&scripts[i]);
    free(scripts);
    return done;
}
