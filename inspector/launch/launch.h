/* Starts a program under ptrace, and stops it each time a heap is about to end, in it or in a descendant.
 *
 * The program has our streams, our signal dispositions and our process group, and gets the signals that are
 * sent to us. It dies if we do, and so does a child with a runtime, unless we die during a launch_stop. After
 * any other failure of ours, they keep running. One thread makes all of these calls, and has its signals
 * blocked from the start of a launch to its finish. */
#pragma once

#include "inspector/graph/ending.h"
#include "inspector/launch/unread.h"
#include "inspector/target/process.h"

struct launch;

/* Valid until the program next runs. */
struct launch_stop {
    struct process *process;
    int32_t pid;
    const char *command; /* the start of its command line, escaped */
    const struct ending
        *ending; /* null for a child that has just been forked, with a copy of its parent's heap */
    script_namer *name_script;  /* may be null */
    const thread_list *threads; /* for capture_options.stopped */
};

/* `argv` ends with a null, and argv[0] is looked up in PATH. Processes that cannot be read are added to
 * `unread`. Both must outlast the launch. */
bool launch_start(char *const *argv, bool follow_children, struct unread_processes *unread,
                  struct launch **launch, struct error *error);

/* Runs the program up to its next ending. Null once it is gone; children that outlive it have been
 * detached by then. */
const struct launch_stop *launch_next(struct launch *launch);

/* Lets the other threads run briefly, so that a thread stopped inside its collector can leave it. False if no
 * other thread can run. */
bool launch_run_briefly(struct launch *launch);

/* Fails if tracing of the program itself was given up at some point, so that endings may have been missed. */
bool launch_check_traced(const struct launch *launch, struct error *error);

/* For a program that is gone: sets the error to the reason why no process reached an ending. */
void launch_explain_no_ending(const struct launch *launch, struct error *error);

/* Releases a launch whose program is gone, and returns the status that wait() gave. */
int launch_finish(struct launch *launch);
