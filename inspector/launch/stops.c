/* What each kind of ptrace stop means for a thread and its process. */
#include "inspector/launch/process_tree.h"
#include "inspector/target/blocking.h"
#include "inspector/target/procfs.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>

enum {
    MIN_HEAP_MAPPING = 1 << 20,
    /* A child that makes this many system calls without mapping code has finished loading. */
    QUIET_CALL_LIMIT = 300,
    PENDING_SIGNAL_BATCH = 16,
};

/* If the id of the new thread or child cannot be read here, it is handled when its first stop is reported. */
static void handle_clone_or_fork(struct tracees *tracees, int32_t parent)
{
    unsigned long message;
    if (tracees_request(tracees, PTRACE_GETEVENTMSG, parent, 0, &message))
        process_tree_expect(tracees, (int32_t)message);
}

static void read_command_line(struct tracees *tracees)
{
    struct text words = {0}, escaped = {0};
    procfs_read(tracees->pid, "cmdline", &words);
    for (size_t i = 0; i < words.length; i++) {
        if (words.data[i] == '\0' || words.data[i] == '\n')
            words.data[i] = ' ';
    }
    text_append_escaped(&escaped, words.data, words.length ? words.length - 1 : 0);
    size_t length = escaped.length;
    if (length >= COMMAND_LIMIT)
        length = COMMAND_LIMIT - sizeof "...";
    while (length && length < escaped.length && (escaped.data[length] & 0xc0) == 0x80)
        length--; /* back to the start of a UTF-8 character */
    snprintf(tracees->command, sizeof tracees->command, "%.*s%s", (int)length, text_string(&escaped),
             length < escaped.length ? "..." : "");
    text_deinit(&words);
    text_deinit(&escaped);
}

/* A child that forks only to exec has no heap of its own to lose. */
static void note_program_replaced(struct tracees *tracees)
{
    struct process_tree *tree = tracees->tree;
    const struct runtime_state *runtime = &tracees->runtime;
    if (tracees->failed || !tree->follow_children)
        return;
    if (runtime->found && !runtime->inherited && !runtime->reached_a_point)
        unread_processes_add(tree->unread, tracees->pid, tracees->command,
                             "it replaced itself with another program before its heap ended");
    else if (tracees->execs && !tracees->process)
        unread_processes_add(tree->unread, tracees->pid, tracees->command, tracees->failure.message);
}

static void handle_exec(struct tracees *tracees)
{
    note_program_replaced(tracees);
    struct tracee *tracee = &tracees->list.items[0];
    *tracee = (struct tracee){.id = tracees->pid, .state = TRACEE_LOADED};
    tracees->list.count = 1;
    tracees->killed.count = 0;
    tracees->breakpoints.count = 0;
    tracees->runtime = (struct runtime_state){0};
    tracees->shares_memory = false;
    tracees->quiet_calls = 0;
    tracees->execs++;
    read_command_line(tracees);
    tracees_close_program(tracees);
    if (tracees != tracees->tree->first) {
        tracees_apply_options(tracees);
        tracees_restore_privileges(tracees, tracee);
    }
    tracees->watch_loading = !tracees->failed && tracees_open_program(tracees);
}

static bool is_last_thread(const struct tracees *tracees, const struct tracee *tracee)
{
    for (size_t i = 0; i < tracees->list.count; i++) {
        if (&tracees->list.items[i] != tracee && tracees->list.items[i].state != TRACEE_EXITING)
            return false;
    }
    return true;
}

static bool may_be_fork(int64_t call)
{
    if (call < 0)
        return host_arch()->infer_call;
#ifdef SYS_fork
    if (call == SYS_fork || call == SYS_vfork)
        return true;
#endif
    return call == SYS_clone || call == SYS_clone3;
}

/* A thread killed by another thread cannot be kept stopped: if the cause was an exec, the exec waits for this
 * thread to exit. */
static void handle_exit(struct tracees *tracees, struct tracee *tracee)
{
    unsigned long status;
    struct thread thread = {.cpu.system_call = SYS_exit};
    tracee->state = TRACEE_AT_EXIT;
    if (tracees_request(tracees, PTRACE_GETEVENTMSG, tracee->id, 0, &status) &&
        tracees_check(tracees, read_stopped_thread(tracee->id, &thread))) {
        tracees->fatal_signal = WIFSIGNALED((int)status) ? WTERMSIG((int)status) : 0;
        if (may_be_fork(thread.cpu.system_call))
            process_tree_expect_children(tracees);
        if (tracees->fatal_signal || thread.cpu.system_call == SYS_exit_group ||
            is_last_thread(tracees, tracee))
            return;
    }
    if (thread.cpu.system_call != SYS_exit && !VECTOR_PUSH(&tracees->killed, thread))
        tracees_give_up(tracees, "keeping track of a thread", strerror(ENOMEM));
    /* A main thread that ends first can be neither stopped nor detached again, and its PTRACE_O_EXITKILL
     * would kill the other threads. */
    if (tracee->id == tracees->pid)
        tracees_request(tracees, PTRACE_SETOPTIONS, tracee->id, 0,
                        (void *)(tracees_options(tracees) & ~PTRACE_O_EXITKILL));
    tracees_resume_thread(tracees, tracee);
}

/* A module is made read-only once it is relocated, so mprotect marks a load. A module without RELRO is found
 * when it maps its heap, and one without symbols once it has filled that. The program itself is watched for
 * as long as no child has shown it to be a wrapper. */
static void handle_system_call(struct tracees *tracees, struct tracee *tracee)
{
    struct host_registers registers;
    if (!tracees_get_registers(tracees, tracee->id, &registers))
        return;
    struct system_call call = host_current_call(&registers);
    uint64_t size = call.arguments[1], protection = call.arguments[2], flags = call.arguments[3];
    if (!call.has_returned)
        return;
    bool maps_heap = call.number == SYS_mmap && flags & MAP_ANONYMOUS && size >= MIN_HEAP_MAPPING;
    if (maps_heap || (call.number == SYS_mprotect && protection == PROT_READ))
        tracee->state = TRACEE_LOADED;
    if (maps_heap) {
        tracees->look_again = true;
    } else if (tracees->look_again && arch_call_kind(host_arch(), call.number) != CALL_FOR_MEMORY) {
        tracees->look_again = false;
        tracee->state = TRACEE_LOADED;
    }
    if (call.number == SYS_mmap && protection & PROT_EXEC && !(flags & MAP_ANONYMOUS))
        tracees->quiet_calls = 0;
    else if (tracees->quiet_calls < QUIET_CALL_LIMIT)
        tracees->quiet_calls++;
    else if (tracees != tracees->tree->first || tracees->tree->child_has_runtime)
        tracees->watch_loading = false;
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
    enum relay_action action =
        tracees == tracees->tree->first ? relay_filter(&tracees->tree->relay, &signal) : RELAY_DELIVER;
    if (action == RELAY_DROP ||
        (action == RELAY_REWRITE && !tracees_request(tracees, PTRACE_SETSIGINFO, tracee->id, 0, &signal) &&
         errno == ESRCH))
        tracee->signal = 0;
    if (!is_stop_signal(tracee->signal) && tracee->signal != SIGCONT)
        tracees_check(tracees, restart_failed_call(tracee->id));
}

/* The kernel reports an interrupt before it delivers signals. So a thread may have hit a breakpoint, and have
 * its SIGTRAP still queued, which would kill it if it were detached now. */
static bool has_queued_trap(struct tracees *tracees, int32_t id)
{
    struct host_registers registers;
    if (!tracees->breakpoints.count || !tracees_get_registers(tracees, id, &registers) ||
        !breakpoints_find(&tracees->breakpoints, host_rewind_to_breakpoint(&registers)))
        return false;
    siginfo_t signals[PENDING_SIGNAL_BATCH];
    struct __ptrace_peeksiginfo_args range = {.nr = PENDING_SIGNAL_BATCH};
    for (long count; (count = ptrace(PTRACE_PEEKSIGINFO, id, &range, signals)) != 0;
         range.off += (uint64_t)count) {
        if (!tracees_check(tracees, count > 0))
            return false;
        for (long i = 0; i < count; i++) {
            if (host_is_breakpoint_trap(&signals[i]))
                return true;
        }
    }
    return false;
}

void tracees_handle_stop(struct tracees *tracees, struct tracee *tracee, int status)
{
    int event = status >> 16, signal = WSTOPSIG(status);
    bool stepped = tracee->state == TRACEE_STEPPING && signal == SIGTRAP, was_suspended = tracee->stop_signal;
    /* A PTRACE_INTERRUPT sent while the thread was already stopped is reported before the step. */
    if (stepped && event == PTRACE_EVENT_STOP &&
        tracees_request(tracees, PTRACE_SINGLESTEP, tracee->id, 0, NULL))
        return;
    /* The kernel suspends a thread again as it is detached, if job control had suspended it. */
    if (event == PTRACE_EVENT_STOP && (!is_stop_signal(signal) || tracees->leaving) &&
        has_queued_trap(tracees, tracee->id) && tracees_request(tracees, PTRACE_CONT, tracee->id, 0, NULL))
        return;
    *tracee = (struct tracee){.id = tracee->id, .state = TRACEE_STOPPED};
    if (event == PTRACE_EVENT_CLONE || event == PTRACE_EVENT_FORK || event == PTRACE_EVENT_VFORK)
        handle_clone_or_fork(tracees, tracee->id);
    else if (event == PTRACE_EVENT_EXEC)
        handle_exec(tracees);
    else if (event == PTRACE_EVENT_EXIT)
        handle_exit(tracees, tracee);
    else if (event == PTRACE_EVENT_STOP && is_stop_signal(signal))
        tracee->stop_signal = signal;
    else if (event == PTRACE_EVENT_STOP)
        tracees_check(tracees, was_suspended || restart_failed_call(tracee->id));
    else if (signal == SYSTEM_CALL_TRAP)
        handle_system_call(tracees, tracee);
    else if (!stepped)
        handle_signal(tracees, tracee, signal);
}
