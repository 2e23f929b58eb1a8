#include "inspector/base/clock.h"
#include "inspector/launch/process_tree.h"
#include "inspector/target/procfs.h"

#include <elf.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

enum {
    POLL_NS = 100 * NS_PER_US,
    POLL_LIMIT = 10000,
    REQUEST_TRIES = 3, /* the kernel may be short of memory for a moment */
};

static struct code_access code_of(const struct tracees *tracees, int32_t id)
{
    return (struct code_access){tracees->memory_file, id};
}

void tracees_give_up(struct tracees *tracees, const char *what, const char *cause)
{
    if (!tracees->failed)
        error_set(&tracees->failure, ERROR_FAILED, "%s failed (%s), so it went on uninspected", what, cause);
    tracees->failed = true;
    tracees->watch_loading = false;
}

bool tracees_check(struct tracees *tracees, bool succeeded)
{
    if (!succeeded && errno != ESRCH)
        tracees_give_up(tracees, "a ptrace request", strerror(errno));
    return succeeded;
}

bool tracees_request(struct tracees *tracees, enum __ptrace_request request, int32_t id, uint64_t address,
                     void *data)
{
    for (int tries = 1; ptrace(request, id, (void *)address, data) != 0; tries++) {
        if (errno == ESRCH || tries == REQUEST_TRIES)
            return tracees_check(tracees, false);
        clock_sleep_ns(POLL_NS);
    }
    return true;
}

bool tracees_get_registers(struct tracees *tracees, int32_t id, struct host_registers *registers)
{
    return tracees_request(tracees, PTRACE_GETREGSET, id, NT_PRSTATUS, host_registers_area(registers));
}

bool tracees_set_registers(struct tracees *tracees, int32_t id, struct host_registers *registers)
{
    return tracees_request(tracees, PTRACE_SETREGSET, id, NT_PRSTATUS, host_registers_area(registers));
}

static bool remove_breakpoints(struct tracees *tracees, int32_t id)
{
    bool removed = breakpoints_remove(&tracees->breakpoints, code_of(tracees, id));
    if (!removed && errno != ESRCH)
        tracees_give_up(tracees, "taking a breakpoint out", strerror(errno));
    return removed;
}

static void insert_breakpoints(struct tracees *tracees, int32_t id)
{
    if (!tracees->failed && !breakpoints_insert(&tracees->breakpoints, code_of(tracees, id)) &&
        errno != ESRCH)
        tracees_give_up(tracees, "setting a breakpoint", strerror(errno));
}

struct tracee *tracees_find(struct tracees *tracees, int32_t id)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (tracees->list.items[i].id == id)
            return &tracees->list.items[i];
    }
    return NULL;
}

int32_t tracees_any_stopped(const struct tracees *tracees)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (tracees->list.items[i].state >= TRACEE_STOPPED)
            return tracees->list.items[i].id;
    }
    return 0;
}

struct tracee *tracees_add_thread(struct tracees *tracees, int32_t id)
{
    if (VECTOR_PUSH(&tracees->list, (struct tracee){.id = id, .state = TRACEE_RUNNING}))
        return &tracees->list.items[tracees->list.count - 1];
    tracees_give_up(tracees, "keeping track of a thread", strerror(ENOMEM));
    return NULL;
}

bool tracees_open_program(struct tracees *tracees)
{
    if (!process_open(tracees->pid, &tracees->process, &tracees->failure))
        return false;
    tracees->memory_file = open_process_memory(tracees->pid);
    return true;
}

void tracees_close_program(struct tracees *tracees)
{
    process_close(tracees->process);
    if (tracees->memory_file >= 0)
        close(tracees->memory_file);
    tracees->process = NULL;
    tracees->memory_file = -1;
}

/* PTRACE_O_EXITKILL kills a process if we die. One with breakpoints would otherwise die later, of an
 * unexplained SIGTRAP; and whoever kills us means to kill the program. Unless children are followed, the
 * child of a vfork is not traced: it shares our breakpoints, but only to call exec. */
intptr_t tracees_options(const struct tracees *tracees)
{
    bool dies_with_us = !tracees->disarmed &&
                        (tracees == tracees->tree->first || (tracees->breakpoints.count && !tracees->failed));
    return PTRACE_O_TRACECLONE | PTRACE_O_TRACEFORK | PTRACE_O_TRACEEXEC | PTRACE_O_TRACEEXIT |
           PTRACE_O_TRACESYSGOOD | (tracees->tree->follow_children ? PTRACE_O_TRACEVFORK : 0) |
           (dies_with_us ? PTRACE_O_EXITKILL : 0);
}

void tracees_apply_options(struct tracees *tracees)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (tracees->list.items[i].state >= TRACEE_STOPPED)
            tracees_request(tracees, PTRACE_SETOPTIONS, tracees->list.items[i].id, 0,
                            (void *)tracees_options(tracees));
    }
}

static bool resume_by(struct tracees *tracees, enum __ptrace_request request, const struct tracee *tracee)
{
    return tracees_request(tracees, request, tracee->id, 0, (void *)(intptr_t)tracee->signal) ||
           errno == ESRCH;
}

/* Breakpoints in borrowed memory are the parent's. */
static bool detach(struct tracees *tracees, struct tracee *tracee)
{
    if ((!tracees->shares_memory && !remove_breakpoints(tracees, tracee->id)) ||
        !tracees_request(tracees, PTRACE_DETACH, tracee->id, 0, (void *)(intptr_t)tracee->signal))
        return false;
    tracee->state = TRACEE_UNTRACED;
    return true;
}

/* Each request that fails leaves the thread stopped, so the next is tried. Once tracing has been given up,
 * the breakpoints are removed first. The set is kept, to recognise a thread that had already hit a
 * breakpoint. */
void tracees_resume_thread(struct tracees *tracees, struct tracee *tracee)
{
    enum tracee_state next = tracee->state == TRACEE_AT_EXIT ? TRACEE_EXITING : TRACEE_RUNNING;
    enum __ptrace_request usual = tracee->stop_signal      ? PTRACE_LISTEN
                                  : tracees->watch_loading ? PTRACE_SYSCALL
                                                           : PTRACE_CONT;
    if (tracees->leaving && detach(tracees, tracee))
        return;
    if (tracees->failed && !tracees->shares_memory)
        remove_breakpoints(tracees, tracee->id);
    if (tracees->failed && tracees != tracees->tree->first)
        tracees_apply_options(tracees);
    if (resume_by(tracees, usual, tracee))
        tracee->state = next;
    else if (!detach(tracees, tracee) && resume_by(tracees, PTRACE_CONT, tracee))
        *tracee = (struct tracee){.id = tracee->id, .state = next};
}

void tracees_resume(struct tracees *tracees, int32_t except)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (tracees->list.items[i].state >= TRACEE_STOPPED && tracees->list.items[i].id != except)
            tracees_resume_thread(tracees, &tracees->list.items[i]);
    }
}

/* An exiting main thread does not count, because its exit is not reported until the other threads are
 * gone. */
bool tracees_any_running(const struct tracees *tracees)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        const struct tracee *tracee = &tracees->list.items[i];
        if (tracee->state < TRACEE_UNTRACED &&
            (tracee->state != TRACEE_EXITING || tracee->id != tracees->pid))
            return true;
    }
    return false;
}

void tracees_interrupt(struct tracees *tracees)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (tracees->list.items[i].state == TRACEE_RUNNING)
            tracees_request(tracees, PTRACE_INTERRUPT, tracees->list.items[i].id, 0, NULL);
    }
}

bool tracees_stop_all(struct tracees *tracees, uint64_t deadline_ns)
{
    if (!tracees->failed)
        tracees_interrupt(tracees);
    while (!tracees->failed && tracees_any_running(tracees)) {
        if (!process_tree_await(tracees->tree, deadline_ns))
            return false;
    }

    /* Wait for an exiting main thread to become a zombie. Until then, it could be chosen as the thread
     * through which the process is read. */
    const struct tracee *main_thread = tracees_find(tracees, tracees->pid);
    struct task_status status;
    for (int i = 0; i < POLL_LIMIT && main_thread && main_thread->state == TRACEE_EXITING &&
                    procfs_status(tracees->pid, &status) && status.state != 'Z';
         i++)
        clock_sleep_ns(POLL_NS);
    return true;
}

/* Signals are blocked during the step. Otherwise a fast timer's signal would be delivered first every time,
 * and the thread would return from its handler to the breakpoint for ever. */
void tracees_step(struct tracees *tracees, int32_t id)
{
    struct tracee *tracee = tracees_find(tracees, id);
    uint64_t mask, all_but_trap = ~(UINT64_C(1) << (SIGTRAP - 1));
    if (tracees->failed || !tracee || tracee->state != TRACEE_AT_BREAKPOINT ||
        !remove_breakpoints(tracees, id) ||
        !tracees_request(tracees, PTRACE_GETSIGMASK, id, sizeof mask, &mask) ||
        !tracees_request(tracees, PTRACE_SETSIGMASK, id, sizeof mask, &all_but_trap))
        return;
    if (tracees_request(tracees, PTRACE_SINGLESTEP, id, 0, NULL)) {
        tracee->state = TRACEE_STEPPING;
        while ((tracee = tracees_find(tracees, id)) && tracee->state == TRACEE_STEPPING)
            process_tree_await(tracees->tree, NO_DEADLINE);
    }
    if (tracees_request(tracees, PTRACE_SETSIGMASK, id, sizeof mask, &mask))
        insert_breakpoints(tracees, id);
}

/* A sandbox may allow only some ptrace requests. This tries those that handling a breakpoint needs, without
 * changing anything. */
static bool can_step_over_breakpoint(struct tracees *tracees, int32_t id)
{
    siginfo_t signal;
    struct host_registers registers;
    uint64_t mask;
    return tracees_request(tracees, PTRACE_GETSIGINFO, id, 0, &signal) &&
           tracees_get_registers(tracees, id, &registers) && tracees_set_registers(tracees, id, &registers) &&
           tracees_request(tracees, PTRACE_GETSIGMASK, id, sizeof mask, &mask) &&
           tracees_request(tracees, PTRACE_SETSIGMASK, id, sizeof mask, &mask);
}

bool tracees_add_breakpoint(struct tracees *tracees, int32_t id, struct ending_point point)
{
    return !tracees->failed && can_step_over_breakpoint(tracees, id) &&
           breakpoints_add(&tracees->breakpoints, code_of(tracees, id), point);
}

void tracees_disarm(struct tracees *tracees)
{
    int32_t id = tracees_any_stopped(tracees);
    tracees->disarmed = id && remove_breakpoints(tracees, id);
    if (tracees->disarmed)
        tracees_apply_options(tracees);
}

void tracees_arm(struct tracees *tracees)
{
    int32_t id = tracees_any_stopped(tracees);
    tracees->disarmed = false;
    tracees_apply_options(tracees);
    if (id)
        insert_breakpoints(tracees, id);
}
