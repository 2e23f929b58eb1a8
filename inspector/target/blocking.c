#include "inspector/target/blocking.h"

#include "inspector/target/procfs.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/user.h>
#include <unistd.h>

enum {
    ERESTARTNOHAND = 514,      /* the kernel's own code, from include/linux/errno.h */
    CALL_IO_URING_ENTER = 426, /* older headers lack these two */
    CALL_EPOLL_PWAIT2 = 441,
};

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

/* The file has "running", or the call's number and these registers. */
static bool read_blocked_call(int32_t id, struct thread *thread)
{
    static const enum machine_register shown[] = {REGISTER_RDI, REGISTER_RSI, REGISTER_RDX, REGISTER_R10,
                                                  REGISTER_R8,  REGISTER_R9,  REGISTER_RSP, REGISTER_RIP};
    struct text line = {0};
    char *rest = NULL;
    bool blocked =
        procfs_read(id, "syscall", &line) && line.length && line.data[0] >= '0' && line.data[0] <= '9';
    if (blocked)
        thread->system_call = strtoll(line.data, &rest, 10);
    thread->unknown_registers = (UINT32_C(1) << REGISTER_XMM0) - 1;
    for (size_t i = 0; blocked && i < sizeof shown / sizeof *shown; i++) {
        thread->registers[shown[i]] = strtoull(rest, &rest, 16);
        thread->unknown_registers &= ~(UINT32_C(1) << shown[i]);
    }
    text_deinit(&line);
    return blocked;
}

/* A thread that is blocked at two moments, and ran in between, has left a processor once more. So the count
 * is read before the first look and after the second. */
bool sleeper_find(int32_t id, struct sleeper *sleeper)
{
    struct task_status status;
    if (!procfs_status(id, &status) || status.state != 'S' || status.tracer)
        return false;
    *sleeper = (struct sleeper){{.id = id, .own_id = status.own_id}, status.switches};
    struct thread *thread = &sleeper->thread;
    memcpy(thread->name, status.name, sizeof thread->name);
    if (!read_blocked_call(id, thread) || !is_disturbed_by_a_stop(thread->system_call))
        return false;
    /* A read of anything else is restarted, so the thread may as well be stopped and show all its registers.
     */
    return (thread->system_call != SYS_read && thread->system_call != SYS_readv) ||
           is_socket(id, thread->registers[REGISTER_RDI]);
}

bool sleeper_is_still(const struct sleeper *sleeper)
{
    struct thread now;
    struct task_status status;
    return read_blocked_call(sleeper->thread.id, &now) && procfs_status(sleeper->thread.id, &status) &&
           status.switches == sleeper->switches;
}

/* A restarted call waits for its whole timeout again. That would make an event loop's timers late, whereas
 * every event loop takes EINTR in its stride. */
static bool is_timed_event_wait(const struct user_regs_struct *registers)
{
    int64_t call = (int64_t)registers->orig_rax;
    if (call == SYS_epoll_wait || call == SYS_epoll_pwait)
        return (int32_t)registers->r10 >= 0;
    return (call == CALL_EPOLL_PWAIT2 && registers->r10) || call == CALL_IO_URING_ENTER;
}

/* The change is one store to one register, so it is made whole or not at all, whatever becomes of us. */
bool restart_failed_call(int32_t id)
{
    struct user_regs_struct registers;
    if (ptrace(PTRACE_GETREGS, id, NULL, &registers) != 0)
        return false;
    return (int64_t)registers.rax != -EINTR || !is_disturbed_by_a_stop((int64_t)registers.orig_rax) ||
           is_timed_event_wait(&registers) ||
           ptrace(PTRACE_POKEUSER, id, (void *)offsetof(struct user, regs.rax),
                  (void *)(intptr_t)-ERESTARTNOHAND) == 0;
}
