#include "inspector/launch/process_tree.h"

#include "inspector/base/clock.h"
#include "inspector/target/procfs.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>

/* A thread in an uninterruptible sleep may not stop for a long time, or may be waiting for a process that we
 * have stopped. */
enum { STOP_PATIENCE_NS = NS_PER_SECOND };

struct tracees *process_tree_add(struct process_tree *tree, int32_t pid)
{
    struct tracees *tracees = malloc(sizeof *tracees);
    if (!tracees)
        return NULL;
    *tracees = (struct tracees){.tree = tree, .pid = pid, .memory_file = -1};
    if (tracees_add_thread(tracees, pid) && VECTOR_PUSH(&tree->list, tracees))
        return tracees;
    VECTOR_FREE(&tracees->list);
    free(tracees);
    return NULL;
}

static void destroy(struct tracees *tracees)
{
    tracees_close_program(tracees);
    VECTOR_FREE(&tracees->list);
    VECTOR_FREE(&tracees->killed);
    free(tracees);
}

void process_tree_deinit(struct process_tree *tree)
{
    relay_deinit(&tree->relay);
    for (size_t i = 0; i < tree->list.count; i++)
        destroy(tree->list.items[i]);
    VECTOR_FREE(&tree->list);
}

struct tracees *process_tree_find(const struct process_tree *tree, int32_t id)
{
    for (size_t i = 0; i < tree->list.count; i++) {
        struct tracees *tracees = tree->list.items[i];
        if (!tracees->gone && (tracees->pid == id || tracees_find(tracees, id)))
            return tracees;
    }
    return NULL;
}

/* Null unless job control has suspended every thread. */
static const struct tracee *suspended_thread(const struct tracees *tracees)
{
    const struct tracee *suspended = NULL;
    for (size_t i = 0; i < tracees->list.count; i++) {
        const struct tracee *tracee = &tracees->list.items[i];
        if (tracee->stop_signal)
            suspended = tracee;
        else if (tracee->state != TRACEE_EXITING &&
                 (tracee->state != TRACEE_UNTRACED || tracee->id == tracees->pid))
            return NULL;
    }
    return suspended;
}

/* Children cannot get past their next ptrace stop while we are suspended. SIGSTOP comes from no terminal, and
 * a child that still runs may be the one that will continue the program, so we stay awake for it. */
static const struct tracee *thread_to_suspend_with(const struct process_tree *tree)
{
    const struct tracee *suspended = suspended_thread(tree->first);
    for (size_t i = 1; suspended && suspended->stop_signal == SIGSTOP && i < tree->list.count; i++) {
        if (!tree->list.items[i]->gone && !suspended_thread(tree->list.items[i]))
            return NULL;
    }
    return suspended;
}

static bool sleep_until_report(struct process_tree *tree, uint64_t deadline_ns)
{
    if (deadline_ns == NO_DEADLINE && !tree->first->gone) {
        const struct tracee *suspended = thread_to_suspend_with(tree);
        relay_await(&tree->relay, suspended ? suspended->id : 0, suspended ? suspended->stop_signal : 0);
        return true;
    }
    uint64_t now = clock_now_ns();
    if (now >= deadline_ns)
        return false;
    sigset_t child_signal;
    sigemptyset(&child_signal);
    sigaddset(&child_signal, SIGCHLD);
    uint64_t span = deadline_ns - now;
    sigtimedwait(&child_signal, NULL,
                 &(struct timespec){(time_t)(span / NS_PER_SECOND), (long)(span % NS_PER_SECOND)});
    return true;
}

/* A process is reported as continued only once, so asking that of a traced child would hide it from the
 * child's own parent. Only an untraced program needs it: traced threads report with a ptrace stop. */
static int32_t take_report(struct process_tree *tree, int *status)
{
    const struct tracee *main_thread = tracees_find(tree->first, tree->first->pid);
    int continued = main_thread && main_thread->state == TRACEE_UNTRACED ? WCONTINUED : 0;
    return waitpid(-1, status, __WALL | WNOHANG | WUNTRACED | continued);
}

static void mark_gone(struct tracees *tracees, int status)
{
    if (tracees == tracees->tree->first && !tracees->gone)
        tracees->tree->status = status;
    tracees->gone = true;
    tracees->list.count = 0;
}

static void handle_end(struct process_tree *tree, int32_t id, int status)
{
    struct tracees *tracees = process_tree_find(tree, id);
    struct tracee *tracee = tracees ? tracees_find(tracees, id) : NULL;
    if (id == tree->relay.helper.pid)
        signal_helper_note_exit(&tree->relay.helper);
    else if (tracees && id == tracees->pid)
        mark_gone(tracees, status);
    else if (tracee)
        *tracee = tracees->list.items[--tracees->list.count];
}

/* Handles the stop of a thread that could not be added to the list, for lack of memory. */
static void resume_untracked(struct tracees *tracees, int32_t id, int status)
{
    struct tracee passing = {.id = id};
    tracees_handle_stop(tracees, &passing, status);
    if (passing.state >= TRACEE_STOPPED)
        tracees_resume_thread(tracees, &passing);
}

/* A new thread or child may report before its parent does. If its parent cannot be told, the program's own
 * breakpoints are the best guess at those that it has. */
static void handle_newcomer(struct process_tree *tree, int32_t id, int status)
{
    struct task_status facts = {0};
    struct tracees *owner = NULL;
    for (size_t i = 0; i < tree->list.count && !owner; i++) {
        struct tracees *tracees = tree->list.items[i];
        if (!tracees->gone && (tgkill(tracees->pid, id, 0) == 0 || errno != ESRCH))
            owner = tracees;
    }
    if (!owner) {
        struct tracees *parent = procfs_status(id, &facts) ? process_tree_find(tree, facts.parent) : NULL;
        process_tree_adopt(parent ? parent : tree->first, id, status);
        return;
    }
    struct tracee *tracee = tracees_add_thread(owner, id);
    if (tracee)
        tracees_handle_stop(owner, tracee, status);
    else
        resume_untracked(owner, id, status);
}

static void handle_report(struct process_tree *tree, int32_t id, int status)
{
    struct tracees *tracees = process_tree_find(tree, id);
    struct tracee *tracee = tracees ? tracees_find(tracees, id) : NULL;
    if (WIFEXITED(status) || WIFSIGNALED(status)) {
        handle_end(tree, id, status);
    } else if (tracee && tracee->state == TRACEE_UNTRACED && !(WIFSTOPPED(status) && status >> 16)) {
        tracee->stop_signal = WIFSTOPPED(status) ? WSTOPSIG(status) : 0;
    } else if (id == tree->relay.helper.pid || WIFCONTINUED(status)) {
        return;
    } else if (!tracee) {
        handle_newcomer(tree, id, status);
    } else {
        tracees_handle_stop(tracees, tracee, status);
        /* The parent of a vfork cannot be stopped until its child has exec'd or exited. */
        tracee = tracees_find(tracees, id);
        if (tracees->shares_memory && tracee && tracee->state != TRACEE_AT_BREAKPOINT)
            tracees_resume(tracees, 0);
    }
}

bool process_tree_await(struct process_tree *tree, uint64_t deadline_ns)
{
    int32_t id;
    int status = W_EXITCODE(EXIT_FAILURE, 0);
    /* Checked after every event, since the program may be stopped again before we next have to wait. */
    if (tree->relay.has_suspended_self && !suspended_thread(tree->first))
        tree->relay.has_suspended_self = false;
    while ((id = take_report(tree, &status)) == 0) {
        if (!sleep_until_report(tree, deadline_ns))
            return false;
    }
    if (id > 0) {
        handle_report(tree, id, status);
        return true;
    }
    for (size_t i = 0; i < tree->list.count; i++)
        mark_gone(tree->list.items[i], status);
    return false;
}

/* A child's exit is not reported to us once its last thread is detached. */
static bool is_finished(const struct tracees *tracees)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (tracees->list.items[i].state != TRACEE_UNTRACED)
            return false;
    }
    return true;
}

static void note_if_unread(struct process_tree *tree, const struct tracees *child)
{
    const char *reason = NULL;
    if (child->failed || (child->execs && !child->process))
        reason = child->failure.message;
    else if (child->leaving && !child->reached_exit)
        reason = "it was still running when the program ended, and was let go";
    else if (child->runtime.found && !child->runtime.reached_a_point && !child->reached_exit)
        reason = "it was killed before its heap could be read";
    if (reason)
        unread_processes_add(tree->unread, child->pid, child->command, reason);
}

void process_tree_resume(struct process_tree *tree)
{
    size_t kept = 0;
    for (size_t i = 0; i < tree->list.count; i++) {
        struct tracees *tracees = tree->list.items[i];
        tracees_resume(tracees, 0);
        if (tracees == tree->first || !is_finished(tracees)) {
            tree->list.items[kept++] = tracees;
        } else {
            note_if_unread(tree, tracees);
            destroy(tracees);
        }
    }
    tree->list.count = kept;
}

static bool dies_with_us(const struct tracees *tracees)
{
    return tracees_options(tracees) & PTRACE_O_EXITKILL;
}

/* A process that is forked meanwhile joins the end of the list, and so is disarmed too. */
void process_tree_disarm(struct process_tree *tree)
{
    for (size_t i = 0; i < tree->list.count; i++) {
        struct tracees *tracees = tree->list.items[i];
        if (dies_with_us(tracees) && !tracees->shares_memory &&
            tracees_stop_all(tracees, clock_now_ns() + STOP_PATIENCE_NS))
            tracees_disarm(tracees);
    }
}

void process_tree_arm(struct process_tree *tree)
{
    for (size_t i = 0; i < tree->list.count; i++) {
        if (tree->list.items[i]->disarmed)
            tracees_arm(tree->list.items[i]);
    }
}

/* Our exit detaches from whatever remains. That is harmless only to a process without breakpoints. */
void process_tree_release(struct process_tree *tree)
{
    uint64_t deadline_ns = clock_now_ns() + STOP_PATIENCE_NS;
    for (bool waiting = true; waiting;) {
        bool any_running = false, any_at_risk = false;
        for (size_t i = 1; i < tree->list.count; i++) {
            struct tracees *child = tree->list.items[i];
            if (!child->leaving)
                tracees_interrupt(child);
            child->leaving = true;
        }
        process_tree_resume(tree);
        for (size_t i = 1; i < tree->list.count; i++) {
            const struct tracees *child = tree->list.items[i];
            any_running |= tracees_any_running(child);
            any_at_risk |= tracees_any_running(child) && child->breakpoints.count && !child->failed;
        }
        waiting = any_running && process_tree_await(tree, any_at_risk ? NO_DEADLINE : deadline_ns);
    }
    for (size_t i = 1; i < tree->list.count; i++)
        note_if_unread(tree, tree->list.items[i]);
}
