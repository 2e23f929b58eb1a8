#include "inspector/launch/tracees.h"

#include "inspector/base/clock.h"
#include "inspector/target/procfs.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/user.h>
#include <sys/wait.h>

enum {
    SYSTEM_CALL_TRAP = SIGTRAP | 0x80,
    HEAP_SIZED = 1 << 20,
    POLL_NS = 100 * NS_PER_US,
    POLL_LIMIT = 10000,
};

struct tracee *tracees_find(struct tracees *tracees, int32_t id)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (tracees->list.items[i].id == id)
            return &tracees->list.items[i];
    }
    return NULL;
}

static bool is_our_thread(const struct tracees *tracees, int32_t id)
{
    struct task_status status;
    return procfs_status(id, &status) && status.process_id == tracees->pid;
}

/* A thread that we could not keep track of would hang the program, so that ends it instead. */
static struct tracee *add_thread(struct tracees *tracees, int32_t id)
{
    if (VECTOR_PUSH(&tracees->list, (struct tracee){.id = id, .state = TRACEE_RUNNING}))
        return &tracees->list.items[tracees->list.count - 1];
    kill(tracees->pid, SIGKILL);
    ptrace(PTRACE_CONT, id, NULL, NULL);
    return NULL;
}

/* A forked child has a copy of our breakpoints, and would have no tracer to catch them. */
static void release_child(const struct tracees *tracees, int32_t child)
{
    breakpoints_lift(&tracees->breakpoints, child);
    ptrace(PTRACE_DETACH, child, NULL, NULL);
}

/* The newcomer's own first stop may have been reported already. */
static void note_birth(struct tracees *tracees, int32_t parent)
{
    unsigned long message;
    int status;
    if (ptrace(PTRACE_GETEVENTMSG, parent, NULL, &message) != 0 || tracees_find(tracees, (int32_t)message))
        return;
    int32_t id = (int32_t)message;
    if (is_our_thread(tracees, id)) {
        add_thread(tracees, id);
        return;
    }
    if (waitpid(id, &status, __WALL) == id && WIFSTOPPED(status))
        release_child(tracees, id);
    breakpoints_plant(&tracees->breakpoints, parent); /* in case the two share their memory */
}

static void note_exec(struct tracees *tracees)
{
    tracees->list.items[0] = (struct tracee){.id = tracees->pid, .state = TRACEE_LOADED};
    tracees->list.count = 1;
    tracees->killed.count = 0;
    tracees->breakpoints.count = 0;
    tracees->watch_loading = true;
    tracees->execs++;
}

static bool is_last_thread(const struct tracees *tracees, const struct tracee *tracee)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (&tracees->list.items[i] != tracee && tracees->list.items[i].state != TRACEE_LEAVING)
            return false;
    }
    return true;
}

/* A thread that another one killed cannot be held: if that was by exec, the other waits for it to go. */
static void note_exit(struct tracees *tracees, struct tracee *tracee)
{
    unsigned long status = 0;
    struct thread thread = {.system_call = SYS_exit};
    ptrace(PTRACE_GETEVENTMSG, tracee->id, NULL, &status);
    read_stopped_thread(tracee->id, &thread);
    tracees->fatal_signal = WIFSIGNALED((int)status) ? WTERMSIG((int)status) : 0;
    if (tracees->fatal_signal || thread.system_call == SYS_exit_group || is_last_thread(tracees, tracee)) {
        tracee->state = TRACEE_AT_EXIT;
        return;
    }
    if (thread.system_call != SYS_exit)
        (void)VECTOR_PUSH(&tracees->killed, thread);
    tracee->state = TRACEE_LEAVING;
    ptrace(PTRACE_CONT, tracee->id, NULL, NULL);
}

/* A module is made read-only once it is relocated. One that is not is found when it reserves its heap. */
static bool may_have_loaded(int32_t id)
{
    struct user_regs_struct registers;
    if (ptrace(PTRACE_GETREGS, id, NULL, &registers) != 0 || registers.rax == (uint64_t)-ENOSYS)
        return false;
    return (registers.orig_rax == SYS_mprotect && registers.rdx == PROT_READ) ||
           (registers.orig_rax == SYS_mmap && registers.r10 & MAP_ANONYMOUS && registers.rsi >= HEAP_SIZED);
}

static bool rewind_to_breakpoint(const struct tracees *tracees, int32_t id)
{
    siginfo_t signal;
    struct user_regs_struct registers;
    return ptrace(PTRACE_GETSIGINFO, id, NULL, &signal) == 0 && signal.si_code == SI_KERNEL &&
           ptrace(PTRACE_GETREGS, id, NULL, &registers) == 0 &&
           breakpoints_find(&tracees->breakpoints, address_of(--registers.rip)) &&
           ptrace(PTRACE_SETREGS, id, NULL, &registers) == 0;
}

static void note_stop(struct tracees *tracees, struct tracee *tracee, int status)
{
    int event = status >> 16, signal = WSTOPSIG(status);
    bool stepped = tracee->state == TRACEE_STEPPING && signal == SIGTRAP;
    if (stepped && event == PTRACE_EVENT_STOP) {
        /* An interrupt that came when the thread had stopped already is reported ahead of the step. */
        ptrace(PTRACE_SINGLESTEP, tracee->id, NULL, NULL);
        return;
    }
    *tracee = (struct tracee){.id = tracee->id, .state = TRACEE_STOPPED};
    if (event == PTRACE_EVENT_CLONE || event == PTRACE_EVENT_FORK)
        note_birth(tracees, tracee->id);
    else if (event == PTRACE_EVENT_EXEC)
        note_exec(tracees);
    else if (event == PTRACE_EVENT_EXIT)
        note_exit(tracees, tracee);
    else if (event == PTRACE_EVENT_STOP)
        tracee->suspended = is_stop_signal(signal);
    else if (signal == SYSTEM_CALL_TRAP)
        tracee->state = may_have_loaded(tracee->id) ? TRACEE_LOADED : TRACEE_STOPPED;
    else if (!stepped && signal == SIGTRAP && rewind_to_breakpoint(tracees, tracee->id))
        tracee->state = TRACEE_AT_BREAKPOINT;
    else if (!stepped)
        tracee->signal = relay_filter(&tracees->relay, tracee->id, signal);
}

static bool is_suspended(const struct tracees *tracees)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (tracees->list.items[i].suspended)
            return true;
    }
    return false;
}

void tracees_await(struct tracees *tracees)
{
    int32_t id;
    int status = W_EXITCODE(EXIT_FAILURE, 0);
    while ((id = waitpid(-1, &status, __WALL | WNOHANG)) == 0)
        relay_await(&tracees->relay, tracees->pid, is_suspended(tracees));

    struct tracee *tracee = tracees_find(tracees, id);
    if (id < 0 || (id == tracees->pid && !WIFSTOPPED(status))) {
        tracees->gone = true;
        tracees->status = status;
        tracees->list.count = 0;
    } else if (!WIFSTOPPED(status)) {
        if (tracee)
            *tracee = tracees->list.items[--tracees->list.count];
    } else if (!tracee && !is_our_thread(tracees, id)) {
        release_child(tracees, id);
    } else if (tracee || (tracee = add_thread(tracees, id))) {
        note_stop(tracees, tracee, status);
    }
}

/* The end of the main thread is not reported until the others have gone. */
static bool any_is_moving(const struct tracees *tracees)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        const struct tracee *tracee = &tracees->list.items[i];
        if (tracee->state < TRACEE_STOPPED && (tracee->state != TRACEE_LEAVING || tracee->id != tracees->pid))
            return true;
    }
    return false;
}

void tracees_stop_all(struct tracees *tracees)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (tracees->list.items[i].state == TRACEE_RUNNING)
            ptrace(PTRACE_INTERRUPT, tracees->list.items[i].id, NULL, NULL);
    }
    while (any_is_moving(tracees))
        tracees_await(tracees);

    /* Until it is a zombie, it would be taken for a thread through which the process can be read. */
    const struct tracee *main_thread = tracees_find(tracees, tracees->pid);
    struct task_status status;
    for (int i = 0; i < POLL_LIMIT && main_thread && main_thread->state == TRACEE_LEAVING &&
                    procfs_status(tracees->pid, &status) && status.state != 'Z';
         i++)
        clock_sleep_ns(POLL_NS);
}

void tracees_resume(struct tracees *tracees, int32_t except)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        struct tracee *tracee = &tracees->list.items[i];
        if (tracee->state < TRACEE_STOPPED || tracee->id == except)
            continue;
        if (tracee->suspended)
            ptrace(PTRACE_LISTEN, tracee->id, NULL, NULL);
        else
            ptrace(tracees->watch_loading ? PTRACE_SYSCALL : PTRACE_CONT, tracee->id, NULL,
                   (void *)(intptr_t)tracee->signal);
        tracee->state = tracee->state == TRACEE_AT_EXIT ? TRACEE_LEAVING : TRACEE_RUNNING;
    }
}

/* Signals wait until after the step. Otherwise one from a fast timer would come first every time, and the
 * thread would return from its handler to the breakpoint for ever. */
void tracees_step(struct tracees *tracees, int32_t id)
{
    struct tracee *tracee = tracees_find(tracees, id);
    uint64_t mask, all_but_trap = ~(UINT64_C(1) << (SIGTRAP - 1));
    if (!tracee || tracee->state != TRACEE_AT_BREAKPOINT ||
        ptrace(PTRACE_GETSIGMASK, id, (void *)sizeof mask, &mask) != 0)
        return;
    ptrace(PTRACE_SETSIGMASK, id, (void *)sizeof mask, &all_but_trap);
    breakpoints_lift(&tracees->breakpoints, id);
    ptrace(PTRACE_SINGLESTEP, id, NULL, NULL);
    tracee->state = TRACEE_STEPPING;
    while (any_is_moving(tracees))
        tracees_await(tracees);
    breakpoints_plant(&tracees->breakpoints, id);
    ptrace(PTRACE_SETSIGMASK, id, (void *)sizeof mask, &mask);
}
