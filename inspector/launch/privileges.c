/* The kernel ignores a program's set-user-ID bit, its set-group-ID bit and its file capabilities if an
 * unprivileged tracer sees its exec. A child such as sudo or sendmail would then fail, so it repeats the
 * exec, untraced. */
#include "inspector/launch/tracees.h"
#include "inspector/target/procfs.h"

#include <elf.h>
#include <errno.h>
#include <linux/capability.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

static bool was_denied_privileges(int32_t pid)
{
    char path[64];
    struct stat file;
    struct statvfs mount;
    struct task_status process, own;
    snprintf(path, sizeof path, "/proc/%d/exe", pid);
    if (stat(path, &file) != 0)
        return false;
    bool has_capabilities = getxattr(path, "security.capability", NULL, 0) > 0;
    if ((!has_capabilities && !(file.st_mode & (S_ISUID | S_ISGID))) || statvfs(path, &mount) != 0 ||
        mount.f_flag & ST_NOSUID || !procfs_status(pid, &process) || !procfs_status(getpid(), &own) ||
        own.capabilities >> CAP_SYS_PTRACE & 1)
        return false;
    return (file.st_mode & S_ISUID && process.effective_user != file.st_uid) ||
           (file.st_mode & S_ISGID && file.st_mode & S_IXGRP && process.effective_group != file.st_gid) ||
           (has_capabilities && !process.capabilities);
}

/* The address of the path that was given to exec, or 0. */
static uint64_t address_of_path(int32_t pid)
{
    struct text vector = {0};
    Elf64_auxv_t entry = {0};
    procfs_read(pid, "auxv", &vector);
    for (size_t at = 0; entry.a_type != AT_EXECFN && at + sizeof entry <= vector.length; at += sizeof entry)
        memcpy(&entry, vector.data + at, sizeof entry);
    text_deinit(&vector);
    return entry.a_type == AT_EXECFN ? entry.a_un.a_val : 0;
}

/* A new program's stack has the count of its arguments, then the arguments and the environment, each as a
 * list that ends with a null. */
static bool describe_exec(struct tracees *tracees, struct system_call *call)
{
    struct thread thread;
    if (!tracees_check(tracees, read_stopped_thread(tracees->pid, &thread)))
        return false;
    uint64_t stack = cpu_stack_pointer(host_arch(), &thread.cpu).raw, word = sizeof stack;
    errno = 0;
    uint64_t count = (uint64_t)ptrace(PTRACE_PEEKDATA, tracees->pid, (void *)stack, NULL);
    if (!tracees_check(tracees, errno == 0))
        return false;
    *call = (struct system_call){
        SYS_execve, .arguments = {address_of_path(tracees->pid), stack + word, stack + (count + 2) * word}};
    return call->arguments[0] != 0;
}

/* The new exec borrows the instruction of the program's first system call. That call is the C library's own,
 * so none of the program's work is done twice. The three stops are the return from exec, and that call's
 * entry and return. Any other report is left for the usual wait. */
static bool run_past_first_call(struct tracees *tracees, struct tracee *tracee)
{
    for (int stops = 0; stops < 3; stops++) {
        siginfo_t report;
        if (!tracees_request(tracees, PTRACE_SYSCALL, tracee->id, 0, NULL))
            return false;
        tracee->state = TRACEE_RUNNING;
        if (waitid(P_PID, (id_t)tracee->id, &report, WEXITED | WSTOPPED | WNOWAIT | __WALL) != 0 ||
            report.si_code != CLD_TRAPPED || report.si_status != SYSTEM_CALL_TRAP ||
            waitpid(tracee->id, NULL, __WALL) != tracee->id)
            return false;
        tracee->state = TRACEE_STOPPED;
    }
    return true;
}

void tracees_restore_privileges(struct tracees *tracees, struct tracee *tracee)
{
    struct system_call call;
    struct host_registers registers;
    if (!was_denied_privileges(tracees->pid))
        return;
    bool repeated = describe_exec(tracees, &call) && run_past_first_call(tracees, tracee) &&
                    tracees_get_registers(tracees, tracee->id, &registers);
    if (repeated) {
        host_inject_call(&registers, &call);
        repeated = tracees_set_registers(tracees, tracee->id, &registers) &&
                   tracees_request(tracees, PTRACE_DETACH, tracee->id, 0, NULL);
    }
    if (repeated)
        tracee->state = TRACEE_UNTRACED;
    tracees->failed = true;
    error_set(&tracees->failure, ERROR_FAILED, "%s",
              repeated ? "it gains privileges, so it ran untraced, and so did its children"
                       : "it could not gain its privileges while traced; try --no-children");
}
