#include "inspector/target/blocking.h"

#include "inspector/target/procfs.h"

#include <elf.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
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

static bool descriptor_is(int32_t id, uint64_t descriptor, const char *kind)
{
    char path[64], target[64] = "";
    snprintf(path, sizeof path, "/proc/%d/fd/%" PRIu32, id, (uint32_t)descriptor);
    return readlink(path, target, sizeof target - 1) > 0 && strncmp(target, kind, strlen(kind)) == 0;
}

static bool is_socket(int32_t id, uint64_t descriptor)
{
    return descriptor_is(id, descriptor, "socket:");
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

/* The kernel keeps the first argument of a call that it has forgotten, and shows it in /proc once it is told
 * the call's number again. That number changes nothing for the thread, even if we die before removing it. */
bool read_finished_call(int32_t id, struct system_call *call)
{
    struct host_registers registers;
    struct cpu_state shown;
    if (!get_registers(id, &registers))
        return false;
    *call = host_current_call(&registers);
    if (!host_arch()->infer_call)
        return true;
    bool read = host_set_call_number(id, call->number) && read_blocked_call(id, &shown);
    call->arguments[0] = read ? shown.registers[host_arch()->system_call_arguments[0]] : 0;
    return host_set_call_number(id, -1) && read;
}

static bool is_call_seen_before(const struct system_call *call, const struct cpu_state *now,
                                const struct cpu_state *seen)
{
    const struct arch *arch = host_arch();
    bool same = call->number == seen->system_call &&
                cpu_program_counter(arch, now).raw == cpu_program_counter(arch, seen).raw;
    for (size_t i = 0; same && i < CALL_ARGUMENT_COUNT; i++)
        same = call->arguments[i] == seen->registers[arch->system_call_arguments[i]];
    return same;
}

/* The frame of a signal that interrupted the thread here would lie just below its stack pointer, with that
 * pointer and the program counter side by side. */
static bool has_signal_frame(int32_t id, const struct cpu_state *cpu)
{
    enum { USUAL_FRAME_LIMIT = 5120 };
    uint64_t sp = cpu_stack_pointer(host_arch(), cpu).raw, pc = cpu_program_counter(host_arch(), cpu).raw,
             size = getauxval(AT_MINSIGSTKSZ), above = 0;
    size = size > USUAL_FRAME_LIMIT ? size : USUAL_FRAME_LIMIT;
    for (uint64_t depth = sizeof above; depth <= size; depth += sizeof above) {
        uint64_t word = (uint64_t)ptrace(PTRACE_PEEKDATA, id, (void *)(sp - depth), NULL);
        if (word == sp && above == pc)
            return true;
        above = word;
    }
    return false;
}

/* For a handler that ran on another stack, which leaves no frame on this one. */
static bool has_fitting_first_argument(int32_t id, const struct system_call *call)
{
    uint64_t first = call->arguments[0];
    switch (call->number) {
    case SYS_epoll_wait:
    case SYS_epoll_pwait:
    case CALL_EPOLL_PWAIT2:
        return first <= INT32_MAX && descriptor_is(id, first, "anon_inode:[eventpoll]");
    case SYS_rt_sigtimedwait:
        errno = 0;
        ptrace(PTRACE_PEEKDATA, id, (void *)first, NULL);
        return !errno;
    case SYS_semop:
    case SYS_semtimedop:
    case SYS_io_getevents:
        return false;
    default:
        return first <= INT32_MAX && is_socket(id, first);
    }
}

/* A thread that is returning from a signal handler looks the same as one whose call we made fail, but the
 * kernel has another first argument for it. Its call must stay failed. */
bool restart_forgotten_call(int32_t id, const struct blocked_thread *before, int signal)
{
    struct host_registers registers;
    struct cpu_state now;
    struct task_status status;
    if (!host_arch()->infer_call)
        return true;
    if (!get_registers(id, &registers))
        return false;
    struct system_call call = host_current_call(&registers);
    if (!needs_restart(&call))
        return true;
    if (!host_read_cpu(id, &now))
        return false;
    bool failed_by_us = now.system_call == call.number && read_finished_call(id, &call) &&
                        ((before && is_call_seen_before(&call, &now, &before->thread.cpu)) ||
                         (!has_signal_frame(id, &now) && has_fitting_first_argument(id, &call)));
    uint64_t delivered = signal ? UINT64_C(1) << (signal - 1) : 0;
    return !failed_by_us || !procfs_status(id, &status) ||
           (status.due_signals | delivered) & status.handled_signals || restart(id, &registers, &call);
}
