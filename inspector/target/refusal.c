#include "inspector/target/refusal.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { YAMA_ANCESTORS = 1, YAMA_ADMIN = 2, YAMA_NOBODY = 3 };

static void explain_permission(const struct refusal *refusal, struct error *error)
{
    const struct task_status *self = &refusal->self, *target = &refusal->target;
    bool capable = self->capabilities >> CAP_SYS_PTRACE & 1;
    bool same_user = target->user == self->effective_user && target->effective_user == self->effective_user;
    bool same_group =
        target->group == self->effective_group && target->effective_group == self->effective_group;

    if (refusal->yama_scope >= YAMA_NOBODY)
        error_set(error, ERROR_FAILED,
                  "Yama forbids all attaching (kernel.yama.ptrace_scope=3); reboot with a lower setting, or "
                  "give unknot a core file");
    else if (capable && refusal->mem_file_denied)
        error_set(
            error, ERROR_FAILED,
            "its /proc/%d/mem and pagemap belong to another user, and without them a copy would make it "
            "grow; give unknot CAP_DAC_READ_SEARCH beside CAP_SYS_PTRACE, or run it with sudo",
            refusal->pid);
    else if (!capable && self->effective_user == 0)
        error_set(error, ERROR_FAILED,
                  "root lacks CAP_SYS_PTRACE here, as in a container; start the container with "
                  "--cap-add=SYS_PTRACE, or run unknot on the host");
    else if (!capable && !same_user)
        error_set(error, ERROR_FAILED, "it belongs to another user (uid %u); run unknot with sudo",
                  target->user == self->effective_user ? target->effective_user : target->user);
    else if (!capable && !same_group)
        error_set(error, ERROR_FAILED,
                  "it runs with another group (gid %u, and unknot with %u); run unknot with that group, or "
                  "with sudo",
                  target->group == self->effective_group ? target->effective_group : target->group,
                  self->effective_group);
    else if (!capable && refusal->yama_scope == YAMA_ANCESTORS)
        error_set(error, ERROR_FAILED,
                  "Yama admits only its ancestors (kernel.yama.ptrace_scope=1); run unknot with sudo, or "
                  "start the program with `unknot run`");
    else if (!capable && refusal->yama_scope == YAMA_ADMIN)
        error_set(error, ERROR_FAILED,
                  "Yama admits only administrators (kernel.yama.ptrace_scope=2); run unknot with sudo");
    else if (!capable)
        error_set(error, ERROR_FAILED,
                  "it is not dumpable, as after a change of user%s; run unknot with sudo, or with "
                  "CAP_SYS_PTRACE in a container",
                  self->seccomp ? ", or a seccomp filter forbids ptrace" : "");
    else
        error_set(error, ERROR_FAILED,
                  "%s forbids it; allow ptrace in that policy, or run unknot on the host",
                  self->seccomp ? "a seccomp filter or a security module"
                                : "a security module or a user namespace");
}

void explain_refusal(const struct refusal *refusal, struct error *error)
{
    const struct task_status *target = &refusal->target;
    if (target->state == 'Z' || target->state == 'X')
        error_set(error, ERROR_FAILED,
                  "it is a zombie: it has exited, and its memory is gone; use `unknot run` to see a program "
                  "as it ends");
    else if (target->kernel_thread)
        error_set(error, ERROR_FAILED, "it is a kernel thread, and has no heap; check the id");
    else if (!target->has_memory)
        error_set(error, ERROR_FAILED,
                  "it has exited or started another program (exec), or is a kernel thread; check the id");
    else if (target->tracer && target->tracer != refusal->self.process_id)
        error_set(error, ERROR_FAILED, "%s (pid %d) is tracing it; detach that first",
                  refusal->tracer.name[0] ? refusal->tracer.name : "another process",
                  refusal->tracer.process_id ? refusal->tracer.process_id : target->tracer);
    else
        explain_permission(refusal, error);
    error_set(error, ERROR_FAILED, "cannot attach to %d: %s", refusal->pid, error->message);
}

static int yama_scope(void)
{
    struct text setting = {0};
    read_whole_file("/proc/sys/kernel/yama/ptrace_scope", &setting);
    int scope = (int)strtol(text_string(&setting), NULL, 10);
    text_deinit(&setting);
    return scope;
}

static bool is_mem_file_denied(int32_t id)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/mem", id);
    return faccessat(AT_FDCWD, path, R_OK, AT_EACCESS) != 0 && errno == EACCES;
}

/* For a process whose status cannot be read from /proc. Signal 0 sends nothing; it only tests whether the
 * process exists. */
static bool fail_not_in_proc(int32_t pid, int32_t id, struct error *error)
{
    if (access("/proc/self/status", R_OK) != 0)
        return FAIL(error, "cannot attach to %d: /proc is not mounted here; mount it", pid);
    struct task_status status;
    if ((kill(id, 0) == 0 || errno == EPERM) && !procfs_status(id, &status))
        return FAIL(
            error,
            "cannot attach to %d: it exists, but /proc is mounted with hidepid, which hides the processes "
            "that you may not trace; run unknot with sudo",
            pid);
    return FAIL(error,
                "cannot attach to %d: there is no such process; check the id with ps, on the side of any "
                "container where unknot runs",
                pid);
}

bool explain_attach_failure(int32_t pid, int32_t id, int cause, struct error *error)
{
    struct refusal refusal = {
        .pid = pid, .yama_scope = yama_scope(), .mem_file_denied = is_mem_file_denied(id)};
    if (!procfs_status(id, &refusal.target))
        return fail_not_in_proc(pid, id, error);
    if (cause != EPERM && cause != EACCES && cause != ESRCH)
        return FAIL(error, "cannot attach to %d: %s", pid, strerror(cause));
    refusal.target.has_memory &= cause != ESRCH; /* an exec may have given it a new address space since */
    procfs_status(getpid(), &refusal.self);
    if (refusal.target.tracer)
        procfs_status(refusal.target.tracer, &refusal.tracer);
    explain_refusal(&refusal, error);
    return false;
}
