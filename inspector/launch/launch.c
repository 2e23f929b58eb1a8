#include "inspector/launch/launch.h"

#include "inspector/base/clock.h"
#include "inspector/launch/tracees.h"
#include "inspector/readers.h"
#include "inspector/target/process.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum { BRIEF_RUN_NS = 2 * NS_PER_MS };

static const struct ending at_exit = {.name = "exit", .moment = "the program's exit"};

struct launch {
    struct tracees tracees;
    struct ending_plan plan; /* valid while `tracees.watch_loading` is false */
    bool reached_a_point, ran_out_of_memory, reached_exit;
    struct error no_ending_reason;

    int32_t current_thread; /* the thread stopped at the ending being examined, or 0 */
    thread_list threads;
    struct launch_stop stop;
    struct ending at_signal;
    char moment[64];
};

/* Returns null on failure, and stores the error in `no_ending_reason`. */
static struct image *new_lazy_image(struct launch *launch)
{
    struct image *image;
    return launch->tracees.process &&
                   process_new_lazy_image(launch->tracees.process, &image, &launch->no_ending_reason)
               ? image
               : NULL;
}

/* The dynamic linker maps a whole library before it maps the code over it, which would erase a breakpoint. */
static bool is_mapped_as_code(const struct image *image, const struct ending_plan *plan, bool *in_library)
{
    for (size_t i = 0; i < plan->count; i++) {
        const struct mapping *mapping = image_mapping_at(image, plan->points[i].function);
        if (!mapping || !mapping->executable)
            return false;
        *in_library |= strcmp(mapping->path, image_program(image)) != 0;
    }
    return true;
}

static void set_ending_breakpoints(struct launch *launch, struct image *image, const struct ending_plan *plan,
                                   int32_t thread)
{
    bool in_library = false, inserted = true;
    if (!is_mapped_as_code(image, plan, &in_library))
        return;
    for (size_t i = 0; i < plan->count; i++)
        inserted &= tracees_add_breakpoint(&launch->tracees, thread, plan->points[i]);
    /* A host may unload its runtime and load it again, as Apache does. The dynamic linker calls
     * _dl_debug_state each time. */
    struct ending_point linker = {0};
    if (in_library && image_symbol(image, "_dl_debug_state", &linker.function, NULL))
        inserted &= tracees_add_breakpoint(&launch->tracees, thread, linker);

    launch->plan = *plan;
    launch->reached_a_point = false;
    launch->tracees.watch_loading = false;
    error_set(&launch->no_ending_reason, ERROR_FAILED,
              "%s ended without ever having a heap, so there is nothing to report", image_program(image));
    if (!inserted)
        tracees_give_up(&launch->tracees, "setting a breakpoint",
                        "attach to the program while it runs instead");
}

static void look_for_runtime(struct launch *launch, int32_t thread)
{
    struct image *image = launch->tracees.watch_loading ? new_lazy_image(launch) : NULL;
    struct ending_plan plan = {0};
    if (!image)
        return;
    if (plan_endings(image, &plan))
        set_ending_breakpoints(launch, image, &plan, thread);
    else
        error_set(&launch->no_ending_reason, ERROR_FAILED,
                  "%s ran neither PHP nor libunknot_gc. Its children are not followed: have it `exec` the "
                  "program, or put `unknot run --` right before the program",
                  image_program(image));
    image_destroy(image);
}

/* The current thread comes first, because a capture reads the process through the first thread. */
static bool read_threads(struct launch *launch)
{
    const struct tracees *tracees = &launch->tracees;
    thread_list *threads = &launch->threads;
    if (!VECTOR_RESERVE(threads, 1 + tracees->list.count + tracees->killed.count) ||
        !read_stopped_thread(launch->current_thread, &threads->items[0]))
        return false;
    threads->count = 1;
    for (size_t i = 0; i < tracees->list.count; i++) {
        const struct tracee *tracee = &tracees->list.items[i];
        if (tracee->id == launch->current_thread || tracee->state < TRACEE_STOPPED)
            continue;
        if (read_stopped_thread(tracee->id, &threads->items[threads->count]))
            threads->count++;
        else if (errno != ESRCH)
            return false;
    }
    for (size_t i = 0; i < tracees->killed.count; i++)
        threads->items[threads->count++] = tracees->killed.items[i];
    return true;
}

/* Stops all threads and reads their registers. False on failure, or if another thread exited or exec'd the
 * program before all had stopped. */
static bool stop_and_read_threads(struct launch *launch, struct tracee wanted)
{
    launch->current_thread = wanted.id;
    tracees_stop_all(&launch->tracees);
    const struct tracee *current = tracees_find(&launch->tracees, wanted.id);
    if (launch->tracees.failed || !current || current->state != wanted.state)
        return false;
    if (read_threads(launch))
        return true;
    if (errno != ESRCH)
        tracees_give_up(&launch->tracees, "reading a thread's registers", strerror(errno));
    return false;
}

static const struct ending *ending_at_breakpoint(struct launch *launch)
{
    struct tracees *tracees = &launch->tracees;
    const struct thread *caller = &launch->threads.items[0];
    const struct breakpoint *breakpoint =
        breakpoints_find(&tracees->breakpoints, cpu_program_counter(host_arch(), &caller->cpu));
    if (!breakpoint || !breakpoint->point.ending) {
        tracees->watch_loading |= breakpoints_drop_unloaded(
            &tracees->breakpoints, (struct code_access){tracees->memory_file, caller->id});
        return NULL;
    }
    const struct ending *ending = breakpoint->point.ending;
    if (ending->out_of_memory && launch->ran_out_of_memory)
        return NULL;
    if (breakpoint->point.applies) {
        struct image *image = new_lazy_image(launch);
        bool applies = image && breakpoint->point.applies(image, caller);
        image_destroy(image);
        if (!applies)
            return NULL;
    }
    launch->reached_a_point = true;
    launch->ran_out_of_memory |= ending->out_of_memory;
    return ending;
}

static const struct ending *ending_at_exit(struct launch *launch)
{
    look_for_runtime(launch, launch->current_thread);
    struct image *image = launch->tracees.watch_loading ? NULL : new_lazy_image(launch);
    bool has_heap = image && launch->plan.has_heap_left(image, launch->reached_a_point);
    image_destroy(image);
    if (!has_heap || !launch->tracees.fatal_signal)
        return has_heap ? &at_exit : NULL;
    snprintf(launch->moment, sizeof launch->moment, "a fatal signal (%s)",
             strsignal(launch->tracees.fatal_signal));
    launch->at_signal = (struct ending){.name = "signal", .moment = launch->moment};
    return &launch->at_signal;
}

/* Handles pending library loads, and the first thread at a breakpoint or at exit. False if no thread is at
 * either. */
static bool handle_next_event(struct launch *launch, const struct ending **ending)
{
    struct tracees *tracees = &launch->tracees;
    for (size_t i = 0; i < tracees->list.count && !tracees->failed; i++) {
        struct tracee *tracee = &tracees->list.items[i];
        if (tracee->state == TRACEE_LOADED) {
            tracee->state = TRACEE_STOPPED;
            look_for_runtime(launch, tracee->id);
        } else if (tracee->state == TRACEE_AT_BREAKPOINT) {
            *ending = stop_and_read_threads(launch, *tracee) ? ending_at_breakpoint(launch) : NULL;
            return true;
        } else if (tracee->state == TRACEE_AT_EXIT && !launch->reached_exit) {
            *ending = stop_and_read_threads(launch, *tracee) ? ending_at_exit(launch) : NULL;
            launch->reached_exit = true;
            return true;
        }
    }
    return false;
}

bool launch_start(char *const *argv, struct launch **launch, struct error *error)
{
    if (!(*launch = calloc(1, sizeof **launch)))
        return FAIL_MEMORY(error);
    error_set(&(*launch)->no_ending_reason, ERROR_FAILED, "%s was killed as it started", argv[0]);
    if (tracees_start(&(*launch)->tracees, argv, error))
        return true;
    launch_finish(*launch);
    *launch = NULL;
    return false;
}

const struct launch_stop *launch_next(struct launch *launch)
{
    struct tracees *tracees = &launch->tracees;
    const struct ending *ending = NULL;
    if (launch->stop.ending)
        tracees_arm(tracees, launch->current_thread);
    while (!ending && !tracees->gone) {
        tracees_step(tracees, launch->current_thread);
        launch->current_thread = 0;
        if (!handle_next_event(launch, &ending) && !tracees->gone) {
            tracees_resume(tracees, 0);
            tracees_await(tracees);
        }
    }
    /* We are most likely to crash or run out of memory while reading the heap. Disarming lets the program
     * survive that. */
    if (ending)
        tracees_disarm(tracees, launch->current_thread);
    launch->stop = (struct launch_stop){tracees->process, ending, &launch->threads};
    return ending ? &launch->stop : NULL;
}

bool launch_run_briefly(struct launch *launch)
{
    if (launch->reached_exit || launch->threads.count < 2)
        return false;
    tracees_arm(&launch->tracees, launch->current_thread);
    tracees_resume(&launch->tracees, launch->current_thread);
    clock_sleep_ns(BRIEF_RUN_NS);
    if (!stop_and_read_threads(launch,
                               (struct tracee){.id = launch->current_thread, .state = TRACEE_AT_BREAKPOINT}))
        return false;
    tracees_disarm(&launch->tracees, launch->current_thread);
    return true;
}

bool launch_check_traced(const struct launch *launch, struct error *error)
{
    const struct tracees *tracees = &launch->tracees;
    if (!tracees->failed && (tracees->process || !tracees->execs))
        return true;
    *error = tracees->failure;
    return false;
}

void launch_explain_no_ending(const struct launch *launch, struct error *error)
{
    if (launch_check_traced(launch, error))
        *error = launch->no_ending_reason;
}

int launch_finish(struct launch *launch)
{
    int status = launch->tracees.status;
    tracees_deinit(&launch->tracees);
    VECTOR_FREE(&launch->threads);
    free(launch);
    return status;
}
