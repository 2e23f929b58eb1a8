/* The threads of a program that we started, and what ptrace reports of them. A thread that has reported
 * stays stopped until tracees_resume; signals, new threads and forks need nothing more from the caller.
 *
 * When a request fails, the breakpoints come out and the program goes on, uninspected. */
#pragma once

#include "inspector/launch/breakpoints.h"
#include "inspector/launch/relay.h"
#include "inspector/target/process.h"

#include <sys/ptrace.h>

/* Without its tracer the program would die at a breakpoint, later and for no reason that it could give.
 * The child of a vfork is not traced: it shares our breakpoints, but only to call exec. */
enum {
    TRACE_OPTIONS = PTRACE_O_EXITKILL | PTRACE_O_TRACECLONE | PTRACE_O_TRACEFORK | PTRACE_O_TRACEEXEC |
                    PTRACE_O_TRACEEXIT | PTRACE_O_TRACESYSGOOD,
    SYSTEM_CALL_TRAP = SIGTRAP | 0x80,
};

enum tracee_state {
    TRACEE_RUNNING,
    TRACEE_STEPPING,
    TRACEE_EXITING,       /* it is past its last stop */
    TRACEE_UNTRACED,      /* the main thread, if it could not be traced */
    TRACEE_STOPPED,       /* for nothing that concerns the caller; and these for something that does: */
    TRACEE_LOADED,        /* it may have finished loading a program or a library */
    TRACEE_AT_BREAKPOINT, /* with its instruction pointer back on the breakpoint */
    TRACEE_AT_EXIT,       /* the whole process is ending, and still has its memory */
};

struct tracee {
    int32_t id;
    enum tracee_state state;
    int signal;      /* to deliver when it resumes */
    int stop_signal; /* the one by which job control has suspended it, or 0 */
};

struct tracees {
    int32_t pid;
    VECTOR(struct tracee) list;
    /* Those that an exit or an exec has just killed. Their stacks are still there, and still hold roots. */
    thread_list killed;
    /* These are opened at each exec, before the program can change its user; null and -1 if they could not
     * be. */
    struct process *process;
    int memory_file;
    struct breakpoints breakpoints;
    struct relay relay;
    bool watch_loading; /* report TRACEE_LOADED, at the price of two stops for each system call */
    uint64_t execs;
    int fatal_signal;     /* known from TRACEE_AT_EXIT on; or 0 */
    bool failed;          /* so no thread wants the caller's attention any more */
    struct error failure; /* why; or why `process` is null */
    bool gone;
    int status; /* once it is gone */
};

/* Returns once the program has been exec'd. Fails only if it does not run. */
bool tracees_start(struct tracees *tracees, char *const *argv, struct error *error);
void tracees_deinit(struct tracees *tracees);

/* Null if there is no such thread. Pointers to tracees last until the next of the calls below. */
struct tracee *tracees_find(struct tracees *tracees, int32_t id);

/* Waits for one report, and takes note of it. */
void tracees_await(struct tracees *tracees);
void tracees_stop_all(struct tracees *tracees);
/* Resumes every stopped thread but `except`, which may be 0. One that is on a breakpoint meets it again. */
void tracees_resume(struct tracees *tracees, int32_t except);
/* Moves a thread over its breakpoint. All must be stopped, or another could slip through meanwhile. */
void tracees_step(struct tracees *tracees, int32_t id);

/* Sets a breakpoint through a stopped thread, once it is clear that a thread can be moved past it again. */
bool tracees_add_breakpoint(struct tracees *tracees, int32_t id, struct ending_point point);

/* All must be stopped, and `id` is one of them. While they are disarmed, the program has no breakpoints and
 * would outlive us. */
void tracees_disarm(struct tracees *tracees, int32_t id);
void tracees_arm(struct tracees *tracees, int32_t id);

/* ---- For this module's own files ---- */

/* ptrace(). False if the thread has been killed, which is reported next; or else after giving up. */
bool tracees_request(struct tracees *tracees, enum __ptrace_request request, int32_t id, uint64_t address,
                     void *data);
bool tracees_get_registers(struct tracees *tracees, int32_t id, struct host_registers *registers);
bool tracees_set_registers(struct tracees *tracees, int32_t id, struct host_registers *registers);
void tracees_give_up(struct tracees *tracees, const char *what, const char *cause);
void tracees_release_child(struct tracees *tracees, int32_t id);
