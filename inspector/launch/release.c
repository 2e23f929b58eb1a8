/* Detaches from a forked child that is not followed. The child inherits our breakpoints and will have no
 * tracer to handle them, so they are removed first. */
#include "inspector/launch/tracees.h"
#include "inspector/target/image_internal.h"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* A new child, stopped just after the fork instruction. It has not run any code yet. */
struct child {
    struct tracees *tracees;
    int32_t id;
    struct host_registers registers;
    bool got_sigstop;
};

/* All of the child's signals are blocked but SIGSTOP, which is recorded and sent again after detaching. */
static bool run_to_system_call_stop(struct child *child)
{
    for (int status; tracees_request(child->tracees, PTRACE_SYSCALL, child->id, 0, NULL);) {
        if (waitpid(child->id, &status, __WALL) != child->id || !WIFSTOPPED(status))
            return false;
        if (WSTOPSIG(status) == SYSTEM_CALL_TRAP)
            return true;
        child->got_sigstop |= WSTOPSIG(status) == SIGSTOP;
    }
    return false;
}

static bool make_system_call(struct child *child, long number, uint64_t first, uint64_t second,
                             uint64_t third)
{
    struct host_registers call = child->registers;
    host_inject_call(&call, &(struct system_call){number, .arguments = {first, second, third}});
    if (!tracees_set_registers(child->tracees, child->id, &call))
        return false;
    bool entered = run_to_system_call_stop(child);
    return entered && run_to_system_call_stop(child) &&
           tracees_get_registers(child->tracees, child->id, &call) && host_current_call(&call).result == 0;
}

/* Makes the child discard its private copy of each page with a breakpoint, which restores the file's code. */
static bool discard_changed_pages(struct child *child)
{
    struct error ignored;
    const struct tracees *tracees = child->tracees;
    const struct image *parent = tracees->process ? process_lazy_image(tracees->process, &ignored) : NULL;
    bool discarded = parent != NULL;
    for (size_t i = 0; discarded && i < tracees->breakpoints.count; i++) {
        address_t address = tracees->breakpoints.items[i].point.function;
        const struct mapping *mapping = image_mapping_at(parent, address);
        discarded = !mapping ||
                    (!mapping_is_anonymous(mapping) && !mapping->writable &&
                     make_system_call(child, SYS_madvise, address.raw / host_page_size() * host_page_size(),
                                      host_page_size(), MADV_DONTNEED));
    }
    return discarded;
}

/* Makes the child dumpable for long enough to write to it with ptrace. This is for code that has no file
 * behind it, as under opcache.huge_code_pages. */
static bool remove_while_dumpable(struct child *child)
{
    if (!make_system_call(child, SYS_prctl, PR_SET_DUMPABLE, true, 0))
        return false;
    bool removed = breakpoints_remove(&child->tracees->breakpoints, (struct code_access){-1, child->id});
    return make_system_call(child, SYS_prctl, PR_SET_DUMPABLE, false, 0) && removed;
}

/* After a change of user, we cannot access the child's memory without CAP_SYS_PTRACE. We can still set its
 * registers, so we remove the breakpoints by making the child run system calls. */
static bool remove_by_injected_calls(struct child *child)
{
    struct tracees *tracees = child->tracees;
    uint64_t mask, all = UINT64_MAX;
    if (!tracees_get_registers(tracees, child->id, &child->registers) ||
        !tracees_request(tracees, PTRACE_GETSIGMASK, child->id, sizeof mask, &mask) ||
        !tracees_request(tracees, PTRACE_SETSIGMASK, child->id, sizeof all, &all))
        return false;
    bool removed = discard_changed_pages(child) || remove_while_dumpable(child);
    bool restored = tracees_set_registers(tracees, child->id, &child->registers);
    return tracees_request(tracees, PTRACE_SETSIGMASK, child->id, sizeof mask, &mask) && restored && removed;
}

void tracees_release_child(struct tracees *tracees, int32_t id)
{
    struct child child = {.tracees = tracees, .id = id};
    struct code_access code = {tracees->breakpoints.count ? open_process_memory(id) : -1, id};
    bool removed = breakpoints_remove(&tracees->breakpoints, code) || remove_by_injected_calls(&child);
    if (code.memory >= 0)
        close(code.memory);
    /* If this fails without setting `tracees->failed`, the child has been killed. */
    if (!tracees_request(tracees, PTRACE_DETACH, id, 0, NULL))
        return;
    if (child.got_sigstop)
        kill(id, SIGSTOP);
    if (!removed)
        tracees_give_up(tracees, "taking the breakpoints out of a child", "that needs CAP_SYS_PTRACE");
}
