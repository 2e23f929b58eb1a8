#include "inspector/target/blocking.h"

#include "inspector/base/clock.h"
#include "inspector/target/procfs.h"

#include <elf.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Older headers lack these two system calls, which have the same numbers on every processor. Newer processors
 * have no epoll_wait. */
enum { CALL_IO_URING_ENTER = 426, CALL_EPOLL_PWAIT2 = 441 };
#ifndef SYS_epoll_wait
#define SYS_epoll_wait (-2)
#endif

static bool is_disturbed_by_a_stop(int64_t call)
{
    switch (call) {
    case SYS_read:
    case SYS_readv:
    case SYS_recvfrom:
    case SYS_recvmsg:
    case SYS_recvmmsg:
    case SYS_write:
    case SYS_writev:
    case SYS_sendto:
    case SYS_sendmsg:
    case SYS_sendmmsg:
    case SYS_sendfile:
    case SYS_accept:
    case SYS_accept4:
    case SYS_connect:
    case SYS_rt_sigtimedwait:
    case SYS_semop:
    case SYS_semtimedop:
    case SYS_io_getevents:
    case SYS_epoll_wait:
    case SYS_epoll_pwait:
    case CALL_EPOLL_PWAIT2:
    case CALL_IO_URING_ENTER:
        return true;
    default:
        return false;
    }
}

static bool is_socket(int32_t id, uint64_t descriptor)
{
    char path[64], target[sizeof "socket:" - 1];
    snprintf(path, sizeof path, "/proc/%d/fd/%" PRIu32, id, (uint32_t)descriptor);
    return readlink(path, target, sizeof target) == sizeof target &&
           memcmp(target, "socket:", sizeof target) == 0;
}

static void read_register(struct cpu_state *cpu, unsigned which, char **text)
{
    cpu->registers[which] = strtoull(*text, text, 16);
    cpu->unknown_registers &= ~(UINT64_C(1) << which);
}

/* /proc/ID/syscall holds either "running", or the call's number, its arguments, the stack pointer and the
 * program counter. */
static bool read_blocked_call(int32_t id, struct cpu_state *cpu)
{
    const struct arch *arch = host_arch();
    struct text line = {0};
    bool blocked =
        procfs_read(id, "syscall", &line) && line.length && line.data[0] >= '0' && line.data[0] <= '9';
    if (blocked) {
        char *rest;
        cpu->system_call = strtoll(line.data, &rest, 10);
        cpu->unknown_registers = (UINT64_C(1) << arch->general_count) - 1;
        for (size_t i = 0; i < CALL_ARGUMENT_COUNT; i++)
            read_register(cpu, arch->system_call_arguments[i], &rest);
        read_register(cpu, arch->stack_pointer, &rest);
        read_register(cpu, arch->program_counter, &rest);
    }
    text_deinit(&line);
    return blocked;
}

/* A thread that runs between two checks that find it blocked has one more context switch. So the count is
 * read before the first check, here, and after the second, in blocked_thread_has_not_run. */
bool blocked_thread_find(int32_t id, struct blocked_thread *blocked_thread)
{
    struct task_status status;
    if (!procfs_status(id, &status) || status.state != 'S' || status.tracer)
        return false;
    *blocked_thread = (struct blocked_thread){{.id = id, .own_id = status.own_id}, status.switches};
    struct thread *thread = &blocked_thread->thread;
    memcpy(thread->name, status.name, sizeof thread->name);
    if (!read_blocked_call(id, &thread->cpu) || !is_disturbed_by_a_stop(thread->cpu.system_call))
        return false;
    /* The kernel restarts a read of anything but a socket, so that thread can be stopped, which gives us all
     * of its registers. */
    return (thread->cpu.system_call != SYS_read && thread->cpu.system_call != SYS_readv) ||
           is_socket(id, thread->cpu.registers[host_arch()->system_call_arguments[0]]);
}

static bool is_epoll_wait(int64_t call)
{
    return call == SYS_epoll_wait || call == SYS_epoll_pwait || call == CALL_EPOLL_PWAIT2;
}

bool blocked_thread_is_event_loop(const struct blocked_thread *blocked_thread)
{
    return is_epoll_wait(blocked_thread->thread.cpu.system_call);
}

bool blocked_thread_has_not_run(const struct blocked_thread *blocked_thread)
{
    struct cpu_state now;
    struct task_status status;
    return read_blocked_call(blocked_thread->thread.id, &now) &&
           procfs_status(blocked_thread->thread.id, &status) && status.switches == blocked_thread->switches;
}

/* A restarted call waits for its whole timeout again. That would make an event loop's timers late, whereas
 * every event loop handles EINTR. */
static bool is_timed_event_wait(const struct system_call *call)
{
    uint64_t timeout = call->arguments[3];
    if (call->number == SYS_epoll_wait || call->number == SYS_epoll_pwait)
        return (int32_t)timeout >= 0;
    return (call->number == CALL_EPOLL_PWAIT2 && timeout) || call->number == CALL_IO_URING_ENTER;
}

static bool get_registers(int32_t id, struct host_registers *registers)
{
    return ptrace(PTRACE_GETREGSET, id, (void *)NT_PRSTATUS, host_registers_area(registers)) == 0;
}

static bool needs_restart(const struct system_call *call)
{
    return call->result == -EINTR && is_disturbed_by_a_stop(call->number) && !is_timed_event_wait(call);
}

/* The change is a single ptrace request, so it is atomic even if we are killed. */
static bool restart(int32_t id, struct host_registers *registers, const struct system_call *call)
{
    host_restart_call(registers, call);
    return ptrace(PTRACE_SETREGSET, id, (void *)NT_PRSTATUS, host_registers_area(registers)) == 0;
}

bool restart_failed_call(int32_t id)
{
    struct host_registers registers;
    if (!get_registers(id, &registers))
        return false;
    struct system_call call = host_current_call(&registers);
    return host_arch()->infer_call || !needs_restart(&call) || restart(id, &registers, &call);
}

bool blocked_call_peek(int32_t id, struct blocked_call *call)
{
    *call = (struct blocked_call){.seen_ns = clock_now_ns()};
    return read_blocked_call(id, &call->cpu) && is_disturbed_by_a_stop(call->cpu.system_call);
}

/* The thread may have woken since it was seen, and have made the same call on another socket or semaphore. So
 * those calls count only if it had next to no time for that. */
static bool has_same_first_argument(const struct blocked_call *seen)
{
    enum { TOO_SHORT_TO_WAKE_NS = 50 * NS_PER_US };
    int64_t number = seen->cpu.system_call;
    return number == SYS_rt_sigtimedwait || is_epoll_wait(number) ||
           seen->interrupted_ns - seen->seen_ns < TOO_SHORT_TO_WAKE_NS;
}

/* The call's result has replaced its first argument, so that is taken from the call that was seen. */
bool restart_forgotten_call(int32_t id, const struct blocked_call *seen)
{
    const struct arch *arch = host_arch();
    struct host_registers registers;
    struct cpu_state now;
    struct task_status status;
    if (!get_registers(id, &registers) || !host_read_cpu(id, &now))
        return false;
    struct system_call call = host_current_call(&registers);
    call.arguments[0] = seen->cpu.registers[arch->system_call_arguments[0]];
    bool same = now.system_call == seen->cpu.system_call && needs_restart(&call) &&
                cpu_program_counter(arch, &now).raw == cpu_program_counter(arch, &seen->cpu).raw &&
                cpu_stack_pointer(arch, &now).raw == cpu_stack_pointer(arch, &seen->cpu).raw &&
                has_same_first_argument(seen);
    for (size_t i = 1; same && i < CALL_ARGUMENT_COUNT; i++)
        same = call.arguments[i] == seen->cpu.registers[arch->system_call_arguments[i]];
    return !same || !procfs_status(id, &status) || status.has_signal_to_handle ||
           restart(id, &registers, &call);
}
