/* The threads of a program that we started, and what ptrace reports of them. A thread that has reported stays
 * stopped until tracees_resume; signals, new threads and forks need nothing more from the caller.
 *
 * When a request fails, the breakpoints are removed and the program continues, uninspected. */
#pragma once

#include "inspector/launch/breakpoints.h"
#include "inspector/launch/relay.h"
#include "inspector/target/process.h"

#include <sys/ptrace.h>

/* PTRACE_O_EXITKILL kills the program if we die. Otherwise it would die later, of an unexplained SIGTRAP at a
 * breakpoint. The child of a vfork is not traced: it shares our breakpoints, but only to call exec. */
enum {
    TRACE_OPTIONS = PTRACE_O_EXITKILL | PTRACE_O_TRACECLONE | PTRACE_O_TRACEFORK | PTRACE_O_TRACEEXEC |
                    PTRACE_O_TRACEEXIT | PTRACE_O_TRACESYSGOOD,
    SYSTEM_CALL_TRAP = SIGTRAP | 0x80,
};

enum tracee_state {
    TRACEE_RUNNING,
    TRACEE_STEPPING,
    TRACEE_EXITING,       /* resumed from its exit stop */
    TRACEE_UNTRACED,      /* the main thread, if it could not be traced */
    TRACEE_STOPPED,       /* needs only resuming; the later states are stops for the caller to handle */
    TRACEE_LOADED,        /* it may have finished loading a program or a library */
    TRACEE_AT_BREAKPOINT, /* with its instruction pointer back on the breakpoint */
    TRACEE_AT_EXIT,       /* the whole process is ending, and still has its memory */
};

struct tracee {
    int32_t id;
    enum tracee_state state;
    int signal;      /* to deliver when it resumes */
    int stop_signal; /* the signal by which job control has suspended it, or 0 */
};

struct tracees {
    int32_t pid;
    VECTOR(struct tracee) list;
    /* Threads that an exit or an exec has just killed. Their stacks are still mapped, and still hold
     * roots. */
    thread_list killed;
    /* `process` and `memory_file` (/proc/PID/mem) are opened at each exec, before the program can change its
     * user. They are null and -1 if that failed. */
    struct process *process;
    int memory_file;
    struct breakpoints breakpoints;
    struct relay relay;
    bool watch_loading; /* report TRACEE_LOADED, at the price of two stops for each system call */
    uint64_t execs;
    int fatal_signal;     /* known from TRACEE_AT_EXIT on; or 0 */
    bool failed;          /* tracing was given up, so the caller gets no more stops */
    struct error failure; /* why tracing was given up, or why `process` is null */
    bool gone;
    int status; /* the wait status, once `gone` is set */
};

/* Returns once the program has been exec'd. Fails only if it does not run. */
bool tracees_start(struct tracees *tracees, char *const *argv, struct error *error);
void tracees_deinit(struct tracees *tracees);

/* Null if there is no such thread. Pointers to tracees last until the next of the calls below. */
struct tracee *tracees_find(struct tracees *tracees, int32_t id);

/* Waits for one wait status, and updates the state of the thread that it concerns. */
void tracees_await(struct tracees *tracees);
void tracees_stop_all(struct tracees *tracees);
/* Resumes every stopped thread but `except`, which may be 0. A thread at a breakpoint hits it again. */
void tracees_resume(struct tracees *tracees, int32_t except);
/* Steps a thread over its breakpoint. All threads must be stopped, or another could run past the breakpoint
 * while it is removed. */
void tracees_step(struct tracees *tracees, int32_t id);

/* Sets a breakpoint through a stopped thread, after checking that we will be able to step over it. */
bool tracees_add_breakpoint(struct tracees *tracees, int32_t id, struct ending_point point);

/* All threads must be stopped, and `id` is one of them. Disarming removes the breakpoints and
 * PTRACE_O_EXITKILL, so that the program would outlive us. Arming restores both. */
void tracees_disarm(struct tracees *tracees, int32_t id);
void tracees_arm(struct tracees *tracees, int32_t id);

/* ---- For this module's own files ---- */

/* Calls ptrace(), with retries. False if the thread has been killed, which wait() reports next. Any other
 * failure gives up tracing, and is false too. */
bool tracees_request(struct tracees *tracees, enum __ptrace_request request, int32_t id, uint64_t address,
                     void *data);
bool tracees_get_registers(struct tracees *tracees, int32_t id, struct host_registers *registers);
bool tracees_set_registers(struct tracees *tracees, int32_t id, struct host_registers *registers);
void tracees_give_up(struct tracees *tracees, const char *what, const char *cause);
void tracees_release_child(struct tracees *tracees, int32_t id);
