/* The threads of a program that we started, and what ptrace reports of them. A thread that has reported
 * stays stopped until tracees_resume; signals, new threads and forks need nothing more from the caller. */
#pragma once

#include "inspector/launch/breakpoints.h"
#include "inspector/launch/relay.h"
#include "inspector/target/pause.h"

enum tracee_state {
    TRACEE_RUNNING,
    TRACEE_STEPPING,
    TRACEE_LEAVING,       /* it is past its last stop */
    TRACEE_STOPPED,       /* for nothing that concerns the caller; and these for something that does: */
    TRACEE_LOADED,        /* it may have finished loading a program or a library */
    TRACEE_AT_BREAKPOINT, /* with its instruction pointer back on the breakpoint */
    TRACEE_AT_EXIT,       /* the whole process is ending, and still has its memory */
};

struct tracee {
    int32_t id;
    enum tracee_state state;
    int signal;     /* to deliver when it resumes */
    bool suspended; /* by job control */
};

struct tracees {
    int32_t pid;
    VECTOR(struct tracee) list;
    /* Those that an exit or an exec has just killed. Their stacks are still there, and still hold roots. */
    thread_list killed;
    struct breakpoints breakpoints;
    struct relay relay;
    bool watch_loading; /* report TRACEE_LOADED, at the price of two stops for each system call */
    uint64_t execs;
    int fatal_signal; /* known from TRACEE_AT_EXIT on; or 0 */
    bool gone;
    int status; /* once it is gone */
};

/* Returns once the program has been exec'd. */
bool tracees_start(struct tracees *tracees, char *const *words, struct error *error);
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
