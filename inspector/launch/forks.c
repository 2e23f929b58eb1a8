/* Takes over the new threads and children of a traced process. A child has a copy of its parent's memory,
 * with our breakpoints in it. */
#include "inspector/base/clock.h"
#include "inspector/base/index_map.h"
#include "inspector/launch/process_tree.h"
#include "inspector/target/procfs.h"

#include <errno.h>
#include <sched.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CHILD_LIMIT = 1024 };

/* Writes a word to the unused part of the child's stack for a moment, and looks for it in the parent. If that
 * cannot be done, only a child with a stack of its own is taken to share memory. */
static bool is_write_seen_by_parent(struct tracees *child, const struct tracees *parent,
                                    const struct system_call *clone)
{
    struct cpu_state cpu;
    uint64_t mark = hash_word(clock_now_ns()), old, seen;
    if (!tracees_check(child, host_read_cpu(child->pid, &cpu)))
        return false;
    uint64_t unused = cpu_stack_pointer(host_arch(), &cpu).raw - host_arch()->red_zone - sizeof mark;
    errno = 0;
    old = (uint64_t)ptrace(PTRACE_PEEKDATA, child->pid, (void *)unused, NULL);
    if (errno || ptrace(PTRACE_POKEDATA, child->pid, (void *)unused, (void *)mark) != 0)
        return clone->arguments[1];
    bool read = pread(parent->memory_file, &seen, sizeof seen, (off_t)unused) == sizeof seen;
    tracees_request(child, PTRACE_POKEDATA, child->pid, unused, (void *)old);
    return read ? seen == mark : clone->arguments[1] != 0;
}

/* A new child still has the registers of the call that made it, unless its result has replaced the first
 * argument. The arguments of clone3 begin with its flags, and glibc uses it only for children that share
 * memory. */
static bool was_given_parents_memory(struct tracees *child, const struct tracees *parent)
{
    struct host_registers registers;
    if (!tracees_get_registers(child, child->pid, &registers))
        return false;
    struct system_call call = host_current_call(&registers);
    if (host_arch()->infer_call)
        return is_write_seen_by_parent(child, parent, &call);
    uint64_t flags = call.arguments[0];
#ifdef SYS_vfork
    if (call.number == SYS_vfork)
        return true;
#endif
    if (call.number == SYS_clone3)
        return pread(parent->memory_file, &flags, sizeof flags, (off_t)flags) != sizeof flags ||
               flags & CLONE_VM;
    return call.number == SYS_clone && flags & CLONE_VM;
}

/* False if the child has breakpoints that we could not take out again. */
static bool inherit(struct tracees *child, const struct tracees *parent)
{
    memcpy(child->command, parent->command, sizeof child->command);
    child->breakpoints = parent->breakpoints;
    child->shares_memory = was_given_parents_memory(child, parent);
    if (child->shares_memory)
        return true;
    bool opened = !child->failed && tracees_open_program(child);
    if (opened && child->memory_file < 0)
        error_set(&child->failure, ERROR_FAILED, "its memory cannot be written to (%s)", strerror(errno));
    child->runtime = parent->runtime;
    child->runtime.inherited = true;
    child->runtime.ran_out_of_memory = false;
    child->watch_loading = opened && !child->runtime.found;
    return !child->breakpoints.count || child->memory_file >= 0;
}

static void release(struct tracees *parent, int32_t id)
{
    tracees_release_child(parent, id);
    /* The child may share the parent's memory. */
    if (!parent->failed && !parent->disarmed && !parent->leaving && tracees_any_stopped(parent))
        tracees_arm(parent);
}

void process_tree_adopt(struct tracees *parent, int32_t id, int status)
{
    struct process_tree *tree = parent->tree;
    if (!tree->follow_children || parent->failed) {
        release(parent, id);
        return;
    }
    struct tracees *child = process_tree_add(tree, id);
    if (!child || !inherit(child, parent)) {
        unread_processes_add(tree->unread, id, parent->command,
                             child ? child->failure.message : "unknot ran out of memory");
        release(parent, id);
        if (child) {
            child->gone = child->reached_exit = true;
            child->list.count = 0;
        }
        return;
    }
    tracees_handle_stop(child, &child->list.items[0], status);
    if (!child->breakpoints.count)
        tracees_apply_options(child);
    /* The parent may have loaded a runtime after we stopped watching for that. */
    if (child->watch_loading && !parent->watch_loading && child->list.items[0].state == TRACEE_STOPPED)
        child->list.items[0].state = TRACEE_LOADED;
    else if (child->runtime.found && child->list.items[0].state == TRACEE_STOPPED)
        child->list.items[0].state = TRACEE_FORKED;
    if (child->shares_memory)
        tracees_resume(child, 0);
}

/* Signal 0 sends nothing; it only tests whether the thread exists in the process. wait() fails for a child
 * that has already reported, and has since been released or has ended. */
void process_tree_expect(struct tracees *parent, int32_t id)
{
    int status;
    if (process_tree_find(parent->tree, id))
        return;
    if (tgkill(parent->pid, id, 0) == 0 || errno != ESRCH)
        tracees_add_thread(parent, id);
    else if (waitpid(id, &status, __WALL) == id && WIFSTOPPED(status))
        process_tree_adopt(parent, id, status);
}

/* After the parent's exit, nothing would tell whose breakpoints the child has. */
void process_tree_expect_children(struct tracees *parent)
{
    int32_t children[CHILD_LIMIT];
    size_t count = procfs_children(parent->pid, children, CHILD_LIMIT);
    for (size_t i = 0; i < count; i++)
        process_tree_expect(parent, children[i]);
}
