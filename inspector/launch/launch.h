/* Starts a program under ptrace, and stops it each time one of its heaps is about to end.
 *
 * The program has our streams, our signal dispositions and our process group, and gets the signals that are
 * sent to us. It dies if we do, unless it is stopped at an ending. After any other failure of ours, it keeps
 * running. Its children are not followed. One thread makes all of these calls, and has its signals blocked
 * from the start of a launch to its finish. */
#pragma once

#include "inspector/graph/ending.h"
#include "inspector/target/process.h"

struct launch;

/* Valid until the program next runs. */
struct launch_stop {
    struct process *process;
    const struct ending *ending;
    const thread_list *threads; /* for capture_options.stopped */
};

/* `argv` ends with a null, and argv[0] is looked up in PATH. */
bool launch_start(char *const *argv, struct launch **launch, struct error *error);

/* Runs the program up to its next ending. Null once it is gone. */
const struct launch_stop *launch_next(struct launch *launch);

/* Lets the other threads run briefly, so that a thread stopped inside its collector can leave it. False if no
 * other thread can run. */
bool launch_run_briefly(struct launch *launch);

/* Fails if tracing was given up at some point, so that endings may have been missed. */
bool launch_check_traced(const struct launch *launch, struct error *error);

/* For a program that is gone: sets the error to the reason why it reached no ending. */
void launch_explain_no_ending(const struct launch *launch, struct error *error);

/* Releases a launch whose program is gone, and returns the status that wait() gave. */
int launch_finish(struct launch *launch);
