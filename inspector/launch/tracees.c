#include "inspector/launch/tracees.h"

#include "inspector/base/clock.h"
#include "inspector/target/blocking.h"
#include "inspector/target/procfs.h"

#include <elf.h>
#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    MIN_HEAP_MAPPING = 1 << 20,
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
        error_set(&tracees->failure, ERROR_FAILED, "%s failed (%s), so the program went on uninspected", what,
                  cause);
    tracees->failed = true;
    tracees->watch_loading = false;
}

static bool check(struct tracees *tracees, bool succeeded)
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
            return check(tracees, false);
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

/* Signal 0 sends nothing; it only tests whether the thread exists in the process. */
static bool is_our_thread(const struct tracees *tracees, int32_t id)
{
    return tgkill(tracees->pid, id, 0) == 0 || errno != ESRCH;
}

static struct tracee *add_thread(struct tracees *tracees, int32_t id)
{
    if (VECTOR_PUSH(&tracees->list, (struct tracee){.id = id, .state = TRACEE_RUNNING}))
        return &tracees->list.items[tracees->list.count - 1];
    tracees_give_up(tracees, "keeping track of a thread", strerror(ENOMEM));
    return NULL;
}

/* The first stop of the new thread or child may have been reported already. If its id cannot be read here, it
 * is handled when that stop is reported. */
static void handle_clone_or_fork(struct tracees *tracees, int32_t parent)
{
    unsigned long message;
    int status;
    if (!tracees_request(tracees, PTRACE_GETEVENTMSG, parent, 0, &message) ||
        tracees_find(tracees, (int32_t)message))
        return;
    int32_t id = (int32_t)message;
    if (is_our_thread(tracees, id)) {
        add_thread(tracees, id);
        return;
    }
    if (waitpid(id, &status, __WALL) == id && WIFSTOPPED(status))
        tracees_release_child(tracees, id);
    insert_breakpoints(tracees, parent); /* the child may share the parent's memory */
}

static void close_program(struct tracees *tracees)
{
    process_close(tracees->process);
    if (tracees->memory_file >= 0)
        close(tracees->memory_file);
    tracees->process = NULL;
    tracees->memory_file = -1;
}

void tracees_deinit(struct tracees *tracees)
{
    relay_deinit(&tracees->relay);
    close_program(tracees);
    VECTOR_FREE(&tracees->list);
    VECTOR_FREE(&tracees->killed);
}

static void handle_exec(struct tracees *tracees)
{
    tracees->list.items[0] = (struct tracee){.id = tracees->pid, .state = TRACEE_LOADED};
    tracees->list.count = 1;
    tracees->killed.count = 0;
    tracees->breakpoints.count = 0;
    tracees->execs++;
    close_program(tracees);
    tracees->watch_loading =
        !tracees->failed && process_open(tracees->pid, &tracees->process, &tracees->failure);
    if (tracees->watch_loading)
        tracees->memory_file = open_process_memory(tracees->pid);
}

static bool is_last_thread(const struct tracees *tracees, const struct tracee *tracee)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (&tracees->list.items[i] != tracee && tracees->list.items[i].state != TRACEE_EXITING)
            return false;
    }
    return true;
}

static bool resume_by(struct tracees *tracees, enum __ptrace_request request, const struct tracee *tracee)
{
    return tracees_request(tracees, request, tracee->id, 0, (void *)(intptr_t)tracee->signal) ||
           errno == ESRCH;
}

/* Each request that fails leaves the thread stopped, so the next is tried. Once tracing has been given up,
 * the breakpoints are removed first. The set is kept, to recognise a thread that had already hit a
 * breakpoint. */
static void resume(struct tracees *tracees, struct tracee *tracee)
{
    enum tracee_state next = tracee->state == TRACEE_AT_EXIT ? TRACEE_EXITING : TRACEE_RUNNING;
    enum __ptrace_request usual = tracee->stop_signal      ? PTRACE_LISTEN
                                  : tracees->watch_loading ? PTRACE_SYSCALL
                                                           : PTRACE_CONT;
    if (tracees->failed)
        remove_breakpoints(tracees, tracee->id);
    if (resume_by(tracees, usual, tracee))
        tracee->state = next;
    else if (remove_breakpoints(tracees, tracee->id) && resume_by(tracees, PTRACE_DETACH, tracee))
        tracee->state = TRACEE_UNTRACED;
    else if (resume_by(tracees, PTRACE_CONT, tracee))
        *tracee = (struct tracee){.id = tracee->id, .state = next};
}

/* A thread killed by another thread cannot be kept stopped: if the cause was an exec, the exec waits for this
 * thread to exit. */
static void handle_exit(struct tracees *tracees, struct tracee *tracee)
{
    unsigned long status;
    struct thread thread = {.cpu.system_call = SYS_exit};
    tracee->state = TRACEE_AT_EXIT;
    if (tracees_request(tracees, PTRACE_GETEVENTMSG, tracee->id, 0, &status) &&
        check(tracees, read_stopped_thread(tracee->id, &thread))) {
        tracees->fatal_signal = WIFSIGNALED((int)status) ? WTERMSIG((int)status) : 0;
        if (tracees->fatal_signal || thread.cpu.system_call == SYS_exit_group ||
            is_last_thread(tracees, tracee))
            return;
    }
    if (thread.cpu.system_call != SYS_exit && !VECTOR_PUSH(&tracees->killed, thread))
        tracees_give_up(tracees, "keeping track of a thread", strerror(ENOMEM));
    resume(tracees, tracee);
}

/* A module is made read-only once it is relocated, so mprotect marks a load. A module without RELRO is found
 * when it maps its heap. */
static bool may_have_loaded(struct tracees *tracees, int32_t id)
{
    struct host_registers registers;
    if (!tracees_get_registers(tracees, id, &registers))
        return false;
    struct system_call call = host_current_call(&registers);
    uint64_t size = call.arguments[1], protection = call.arguments[2], flags = call.arguments[3];
    return call.has_returned &&
           ((call.number == SYS_mprotect && protection == PROT_READ) ||
            (call.number == SYS_mmap && flags & MAP_ANONYMOUS && size >= MIN_HEAP_MAPPING));
}

static bool rewind_to_breakpoint(struct tracees *tracees, int32_t id, const siginfo_t *signal)
{
    struct host_registers registers;
    return host_is_breakpoint_trap(signal) && tracees_get_registers(tracees, id, &registers) &&
           breakpoints_find(&tracees->breakpoints, host_rewind_to_breakpoint(&registers)) &&
           tracees_set_registers(tracees, id, &registers);
}

/* A traced thread is woken even by a signal that it ignores, which may have made its system call fail. */
static void handle_signal(struct tracees *tracees, struct tracee *tracee, int number)
{
    siginfo_t signal;
    tracee->signal = number;
    if (!tracees_request(tracees, PTRACE_GETSIGINFO, tracee->id, 0, &signal))
        return;
    if (rewind_to_breakpoint(tracees, tracee->id, &signal)) {
        *tracee = (struct tracee){.id = tracee->id, .state = TRACEE_AT_BREAKPOINT};
        return;
    }
    enum relay_action action = relay_filter(&tracees->relay, &signal);
    if (action == RELAY_DROP ||
        (action == RELAY_REWRITE && !tracees_request(tracees, PTRACE_SETSIGINFO, tracee->id, 0, &signal) &&
         errno == ESRCH))
        tracee->signal = 0;
    if (!is_stop_signal(tracee->signal) && tracee->signal != SIGCONT)
        check(tracees, restart_failed_call(tracee->id));
}

static void handle_stop(struct tracees *tracees, struct tracee *tracee, int status)
{
    int event = status >> 16, signal = WSTOPSIG(status);
    bool stepped = tracee->state == TRACEE_STEPPING && signal == SIGTRAP, was_suspended = tracee->stop_signal;
    /* A PTRACE_INTERRUPT sent while the thread was already stopped is reported before the step. */
    if (stepped && event == PTRACE_EVENT_STOP &&
        tracees_request(tracees, PTRACE_SINGLESTEP, tracee->id, 0, NULL))
        return;
    *tracee = (struct tracee){.id = tracee->id, .state = TRACEE_STOPPED};
    if (event == PTRACE_EVENT_CLONE || event == PTRACE_EVENT_FORK)
        handle_clone_or_fork(tracees, tracee->id);
    else if (event == PTRACE_EVENT_EXEC)
        handle_exec(tracees);
    else if (event == PTRACE_EVENT_EXIT)
        handle_exit(tracees, tracee);
    else if (event == PTRACE_EVENT_STOP && is_stop_signal(signal))
        tracee->stop_signal = signal;
    else if (event == PTRACE_EVENT_STOP)
        check(tracees, was_suspended || restart_failed_call(tracee->id));
    else if (signal == SYSTEM_CALL_TRAP)
        tracee->state = may_have_loaded(tracees, tracee->id) ? TRACEE_LOADED : TRACEE_STOPPED;
    else if (!stepped)
        handle_signal(tracees, tracee, signal);
}

/* Handles the stop of a thread that could not be added to the list, for lack of memory. */
static void resume_untracked(struct tracees *tracees, int32_t id, int status)
{
    struct tracee passing = {.id = id};
    handle_stop(tracees, &passing, status);
    if (passing.state >= TRACEE_STOPPED)
        resume(tracees, &passing);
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

void tracees_await(struct tracees *tracees)
{
    int32_t id;
    int status = W_EXITCODE(EXIT_FAILURE, 0);
    /* Checked after every event, since the program may be stopped again before we next have to wait. */
    if (tracees->relay.has_suspended_self && !suspended_thread(tracees))
        tracees->relay.has_suspended_self = false;
    while ((id = waitpid(-1, &status, __WALL | WNOHANG | WUNTRACED | WCONTINUED)) == 0) {
        const struct tracee *suspended = suspended_thread(tracees);
        relay_await(&tracees->relay, suspended ? suspended->id : 0, suspended ? suspended->stop_signal : 0);
    }

    struct tracee *tracee = tracees_find(tracees, id);
    bool ended = WIFEXITED(status) || WIFSIGNALED(status);
    if (id < 0 || (id == tracees->pid && ended)) {
        tracees->gone = true;
        tracees->status = status;
        tracees->list.count = 0;
    } else if (id == tracees->relay.helper.pid) {
        if (ended)
            signal_helper_note_exit(&tracees->relay.helper);
    } else if (ended) {
        if (tracee)
            *tracee = tracees->list.items[--tracees->list.count];
    } else if (tracee && tracee->state == TRACEE_UNTRACED && !(WIFSTOPPED(status) && status >> 16)) {
        tracee->stop_signal = WIFSTOPPED(status) ? WSTOPSIG(status) : 0;
    } else if (WIFCONTINUED(status)) {
        return; /* each traced thread reports being continued with a ptrace stop */
    } else if (!tracee && !is_our_thread(tracees, id)) {
        tracees_release_child(tracees, id);
    } else if (tracee || (tracee = add_thread(tracees, id))) {
        handle_stop(tracees, tracee, status);
    } else {
        resume_untracked(tracees, id, status);
    }
}

/* An exiting main thread does not count, because its exit is not reported until the other threads are
 * gone. */
static bool any_is_running(const struct tracees *tracees)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        const struct tracee *tracee = &tracees->list.items[i];
        if (tracee->state < TRACEE_UNTRACED &&
            (tracee->state != TRACEE_EXITING || tracee->id != tracees->pid))
            return true;
    }
    return false;
}

void tracees_stop_all(struct tracees *tracees)
{
    for (size_t i = 0; i < tracees->list.count && !tracees->failed; i++) {
        if (tracees->list.items[i].state == TRACEE_RUNNING)
            tracees_request(tracees, PTRACE_INTERRUPT, tracees->list.items[i].id, 0, NULL);
    }
    while (!tracees->failed && any_is_running(tracees))
        tracees_await(tracees);

    /* Wait for an exiting main thread to become a zombie. Until then, it could be chosen as the thread
     * through which the process is read. */
    const struct tracee *main_thread = tracees_find(tracees, tracees->pid);
    struct task_status status;
    for (int i = 0; i < POLL_LIMIT && main_thread && main_thread->state == TRACEE_EXITING &&
                    procfs_status(tracees->pid, &status) && status.state != 'Z';
         i++)
        clock_sleep_ns(POLL_NS);
}

void tracees_resume(struct tracees *tracees, int32_t except)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (tracees->list.items[i].state >= TRACEE_STOPPED && tracees->list.items[i].id != except)
            resume(tracees, &tracees->list.items[i]);
    }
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
            tracees_await(tracees);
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

static void set_options(struct tracees *tracees, intptr_t options)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (tracees->list.items[i].state >= TRACEE_STOPPED)
            tracees_request(tracees, PTRACE_SETOPTIONS, tracees->list.items[i].id, 0, (void *)options);
    }
}

void tracees_disarm(struct tracees *tracees, int32_t id)
{
    if (remove_breakpoints(tracees, id))
        set_options(tracees, TRACE_OPTIONS & ~PTRACE_O_EXITKILL);
}

void tracees_arm(struct tracees *tracees, int32_t id)
{
    set_options(tracees, TRACE_OPTIONS);
    insert_breakpoints(tracees, id);
}
