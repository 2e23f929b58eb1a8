/* The threads of one traced process, and what ptrace reports of them. A thread that has reported stays
 * stopped until tracees_resume; signals, new threads and forks need nothing more from the caller.
 *
 * When a request fails, the breakpoints are removed and the process continues, uninspected. */
#pragma once

#include "inspector/launch/breakpoints.h"
#include "inspector/target/process.h"

#include <sys/ptrace.h>

enum { SYSTEM_CALL_TRAP = SIGTRAP | 0x80, COMMAND_LIMIT = 160 };

enum tracee_state {
    TRACEE_RUNNING,
    TRACEE_STEPPING,
    TRACEE_EXITING,       /* resumed from its exit stop */
    TRACEE_UNTRACED,      /* detached, or never traced */
    TRACEE_STOPPED,       /* needs only resuming; the later states are stops for the caller to handle */
    TRACEE_LOADED,        /* it may have finished loading a program or a library */
    TRACEE_FORKED,        /* its process is new, and has a copy of its parent's heap */
    TRACEE_AT_BREAKPOINT, /* with its instruction pointer back on the breakpoint */
    TRACEE_AT_EXIT,       /* the whole process is ending, and still has its memory */
};

struct tracee {
    int32_t id;
    enum tracee_state state;
    int signal;      /* to deliver when it resumes */
    int stop_signal; /* the signal by which job control has suspended it, or 0 */
};

/* What is known of the runtime in a process. A fork copies it, and an exec resets it. */
struct runtime_state {
    bool found, inherited;
    struct ending_plan plan; /* valid if `found` */
    bool reached_a_point, ran_out_of_memory;
};

struct tracees {
    struct process_tree *tree;
    int32_t pid;
    char command[COMMAND_LIMIT]; /* the start of its command line, escaped */
    VECTOR(struct tracee) list;
    /* Threads that an exit or an exec has just killed. Their stacks are still mapped, and still hold
     * roots. */
    thread_list killed;
    /* `process` and `memory_file` (/proc/PID/mem) are opened at the fork and at each exec, before the program
     * can change its user. They are null and -1 if that failed, and while `shares_memory` is set. */
    struct process *process;
    int memory_file;
    bool shares_memory; /* it runs in its parent's memory, as between vfork and exec */
    struct breakpoints breakpoints;
    struct runtime_state runtime;
    bool watch_loading;   /* report TRACEE_LOADED, at the price of two stops for each system call */
    uint32_t quiet_calls; /* system calls since it last mapped code */
    bool look_again;      /* report TRACEE_LOADED at its next system call that is not an allocator's */
    uint64_t execs;
    bool disarmed, reached_exit;
    int fatal_signal;     /* known from TRACEE_AT_EXIT on; or 0 */
    bool failed;          /* tracing was given up, so the caller gets no more stops */
    struct error failure; /* why tracing was given up, or why `process` is null */
    bool leaving;         /* each thread is detached at its next stop */
    bool gone;
};

/* Null if there is no such thread. Pointers to threads last until the next call that waits. */
struct tracee *tracees_find(struct tracees *tracees, int32_t id);
/* The id of any thread that is in a ptrace stop, or 0. */
int32_t tracees_any_stopped(const struct tracees *tracees);
bool tracees_any_running(const struct tracees *tracees);

/* False if the deadline passes first. Stops of other processes are recorded meanwhile. */
bool tracees_stop_all(struct tracees *tracees, uint64_t deadline_ns);
/* Resumes every stopped thread but `except`, which may be 0. A thread at a breakpoint hits it again. */
void tracees_resume(struct tracees *tracees, int32_t except);
/* Steps a thread over its breakpoint. All threads must be stopped, or another could run past the breakpoint
 * while it is removed. */
void tracees_step(struct tracees *tracees, int32_t id);

/* Sets a breakpoint through a stopped thread, after checking that we will be able to step over it. */
bool tracees_add_breakpoint(struct tracees *tracees, int32_t id, struct ending_point point);

/* All threads must be stopped. Disarming removes the breakpoints and PTRACE_O_EXITKILL, so that the process
 * would outlive us. Arming restores both. */
void tracees_disarm(struct tracees *tracees);
void tracees_arm(struct tracees *tracees);

/* ---- For this module's own files ---- */

/* Calls ptrace(), with retries. False if the thread has been killed, which wait() reports next. Any other
 * failure gives up tracing, and is false too. */
bool tracees_request(struct tracees *tracees, enum __ptrace_request request, int32_t id, uint64_t address,
                     void *data);
/* Returns `succeeded`, and gives up tracing if errno tells of more than a killed thread. */
bool tracees_check(struct tracees *tracees, bool succeeded);
bool tracees_get_registers(struct tracees *tracees, int32_t id, struct host_registers *registers);
bool tracees_set_registers(struct tracees *tracees, int32_t id, struct host_registers *registers);
void tracees_give_up(struct tracees *tracees, const char *what, const char *cause);

/* The ptrace options that suit the process as it is now. tracees_apply_options gives them to its stopped
 * threads. */
intptr_t tracees_options(const struct tracees *tracees);
void tracees_apply_options(struct tracees *tracees);

struct tracee *tracees_add_thread(struct tracees *tracees, int32_t id);
void tracees_interrupt(struct tracees *tracees);
void tracees_resume_thread(struct tracees *tracees, struct tracee *tracee);
/* Opens `process` and `memory_file`, or sets `failure`. */
bool tracees_open_program(struct tracees *tracees);
void tracees_close_program(struct tracees *tracees);

/* stops.c: updates a thread's state from the wait status of its ptrace stop. */
void tracees_handle_stop(struct tracees *tracees, struct tracee *tracee, int status);

/* release.c: detaches from a child that `tracees` has just forked. */
void tracees_release_child(struct tracees *tracees, int32_t id);

/* privileges.c: if tracing kept the program that a thread has just exec'd from gaining its privileges, has
 * the thread exec it again, detached. */
void tracees_restore_privileges(struct tracees *tracees, struct tracee *tracee);
