#include "inspector/launch/launch.h"

#include "inspector/base/clock.h"
#include "inspector/launch/endings.h"

#include <errno.h>
#include <string.h>
#include <sys/syscall.h>

enum {
    BRIEF_RUN_NS = 2 * NS_PER_MS,
    /* Children often end just after the program, as at Ctrl-C. They get this long in all, apart from the time
     * spent reading them. */
    GRACE_NS = 500 * NS_PER_MS,
    GRACE_PER_REPORT_NS = 100 * NS_PER_US, /* so that it also runs out for a daemon that is never idle */
};

struct launch {
    struct process_tree tree;
    const char *program;
    uint64_t grace_used_ns;

    /* The process and the thread that are stopped at the event being examined; or null and 0. */
    struct tracees *current;
    int32_t current_thread;
    thread_list threads;
    struct launch_stop stop;
    struct signal_ending at_signal;
};

static const struct ending at_fork = {.name = "fork"};

/* The current thread comes first, because a capture reads the process through the first thread. */
static bool read_threads(struct launch *launch)
{
    const struct tracees *tracees = launch->current;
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

/* Stops all threads of the current process and reads their registers. False on failure, or if another thread
 * exited or exec'd the program before all had stopped. */
static bool stop_and_read_threads(struct launch *launch, enum tracee_state wanted)
{
    struct tracees *tracees = launch->current;
    tracees_stop_all(tracees, NO_DEADLINE);
    const struct tracee *current = tracees_find(tracees, launch->current_thread);
    if (tracees->failed || !current || current->state != wanted)
        return false;
    if (read_threads(launch))
        return true;
    if (errno != ESRCH)
        tracees_give_up(tracees, "reading a thread's registers", strerror(errno));
    return false;
}

static const struct ending *examine_exit(struct launch *launch)
{
    struct tracees *tracees = launch->current;
    endings_look_for_runtime(tracees, launch->current_thread);
    tracees->reached_exit = true;
    if (!tracees->runtime.found)
        return NULL;
    if (stop_and_read_threads(launch, TRACEE_AT_EXIT))
        return endings_at_exit(tracees, &launch->at_signal);
    if (!tracees->failed && !tracees->runtime.reached_a_point && tracees != launch->tree.first)
        unread_processes_add(launch->tree.unread, tracees->pid, tracees->command,
                             "it was killed before its heap could be read");
    return NULL;
}

/* Handles a process's pending library loads, and its first thread at a fork, a breakpoint or its exit. False
 * if it has no such thread. */
static bool handle_event_of(struct launch *launch, struct tracees *tracees, const struct ending **ending)
{
    for (size_t i = 0; i < tracees->list.count && !tracees->failed; i++) {
        struct tracee *tracee = &tracees->list.items[i];
        if (tracee->state == TRACEE_LOADED) {
            tracee->state = TRACEE_STOPPED;
            endings_look_for_runtime(tracees, tracee->id);
        } else if (tracee->state == TRACEE_FORKED) {
            tracee->state = TRACEE_STOPPED;
            launch->current = tracees;
            launch->current_thread = tracee->id;
            if (endings_keeps_forked_heap(tracees) && stop_and_read_threads(launch, TRACEE_STOPPED)) {
                launch->threads.items[0].cpu.system_call = SYS_clone; /* AArch64's kernel has forgotten it */
                *ending = &at_fork;
            }
            return true;
        } else if (tracee->state == TRACEE_AT_BREAKPOINT ||
                   (tracee->state == TRACEE_AT_EXIT && !tracees->reached_exit)) {
            launch->current = tracees;
            launch->current_thread = tracee->id;
            if (tracee->state == TRACEE_AT_EXIT)
                *ending = examine_exit(launch);
            else if (stop_and_read_threads(launch, TRACEE_AT_BREAKPOINT))
                *ending = endings_at_breakpoint(tracees, &launch->threads.items[0]);
            return true;
        }
    }
    return false;
}

static bool handle_next_event(struct launch *launch, const struct ending **ending)
{
    for (size_t i = 0; i < launch->tree.list.count; i++) {
        if (handle_event_of(launch, launch->tree.list.items[i], ending))
            return true;
    }
    return false;
}

/* Lets all processes run until one reports. False once there is nothing more to wait for. */
static bool run_to_next_report(struct launch *launch)
{
    struct process_tree *tree = &launch->tree;
    process_tree_resume(tree);
    if (tree->first->gone) {
        uint64_t start = clock_now_ns();
        if (tree->list.count == 1 || launch->grace_used_ns >= GRACE_NS)
            return false;
        process_tree_await(tree, start + GRACE_NS - launch->grace_used_ns);
        launch->grace_used_ns += clock_now_ns() - start + GRACE_PER_REPORT_NS;
    } else {
        process_tree_await(tree, NO_DEADLINE);
    }
    /* wait() prefers the same processes each time, so all reports are taken before any is resumed. */
    for (size_t i = 1; i < tree->list.count && process_tree_await(tree, 0); i++)
        continue;
    return true;
}

bool launch_start(char *const *argv, bool follow_children, struct unread_processes *unread,
                  struct launch **launch, struct error *error)
{
    if (!(*launch = calloc(1, sizeof **launch)))
        return FAIL_MEMORY(error);
    (*launch)->program = argv[0];
    (*launch)->tree.follow_children = follow_children;
    (*launch)->tree.unread = unread;
    if (process_tree_start(&(*launch)->tree, argv, error))
        return true;
    launch_finish(*launch);
    *launch = NULL;
    return false;
}

const struct launch_stop *launch_next(struct launch *launch)
{
    const struct ending *ending = NULL;
    process_tree_arm(&launch->tree);
    while (!ending) {
        if (launch->current)
            tracees_step(launch->current, launch->current_thread);
        launch->current = NULL;
        if (!handle_next_event(launch, &ending) && !run_to_next_report(launch)) {
            process_tree_release(&launch->tree);
            return NULL;
        }
    }
    /* We are most likely to crash or run out of memory while reading the heap. Disarming lets every process
     * survive that. */
    process_tree_disarm(&launch->tree);
    const struct tracees *tracees = launch->current;
    launch->stop = (struct launch_stop){
        .process = tracees->process,
        .pid = tracees->pid,
        .command = tracees->command,
        .ending = ending == &at_fork ? NULL : ending,
        .name_script = tracees->runtime.plan.name_script,
        .threads = &launch->threads,
    };
    return &launch->stop;
}

bool launch_run_briefly(struct launch *launch)
{
    if (launch->current->reached_exit || launch->threads.count < 2)
        return false;
    tracees_arm(launch->current);
    tracees_resume(launch->current, launch->current_thread);
    clock_sleep_ns(BRIEF_RUN_NS);
    if (!stop_and_read_threads(launch, TRACEE_AT_BREAKPOINT))
        return false;
    process_tree_disarm(&launch->tree);
    return true;
}

bool launch_check_traced(const struct launch *launch, struct error *error)
{
    const struct tracees *first = launch->tree.first;
    return (!first->failed && (first->process || !first->execs)) ||
           FAIL(error, "process %d (%s): %s", first->pid, first->execs ? first->command : launch->program,
                first->failure.message);
}

void launch_explain_no_ending(const struct launch *launch, struct error *error)
{
    const struct process_tree *tree = &launch->tree;
    if (!launch_check_traced(launch, error))
        return;
    if (!tree->first->execs)
        error_set(error, ERROR_FAILED, "%s was killed as it started", launch->program);
    else if (tree->first->runtime.found || tree->child_has_runtime)
        error_set(error, ERROR_FAILED, "%s ended without ever having a heap, so there is nothing to report",
                  launch->program);
    else if (tree->follow_children)
        error_set(error, ERROR_FAILED,
                  "%s ran neither PHP nor libunknot_gc nor CPython, and nor did a child of it. If it has a "
                  "service start "
                  "the program, as `docker` and `ssh` do, put `unknot run --` right before the program",
                  launch->program);
    else
        error_set(error, ERROR_FAILED,
                  "%s ran neither PHP nor libunknot_gc nor CPython. Have it `exec` the program, or leave out "
                  "--no-children",
                  launch->program);
}

int launch_finish(struct launch *launch)
{
    int status = launch->tree.status;
    process_tree_deinit(&launch->tree);
    VECTOR_FREE(&launch->threads);
    free(launch);
    return status;
}
