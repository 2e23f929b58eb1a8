/* Finds the runtime in a traced process, and decides which of its stops are the end of a heap. */
#pragma once

#include "inspector/launch/process_tree.h"

/* Room for an ending whose text names a signal. */
struct signal_ending {
    struct ending ending;
    char moment[64];
};

/* Sets breakpoints through a stopped thread, if the process has loaded a runtime since the last call. */
void endings_look_for_runtime(struct tracees *tracees, int32_t thread);

/* These return null if the stop is no ending. All threads of the process must be stopped. */
const struct ending *endings_at_breakpoint(struct tracees *tracees, const struct thread *caller);
const struct ending *endings_at_exit(struct tracees *tracees, struct signal_ending *storage);

/* Whether a child that has just been forked may go on with its copy of the heap. */
bool endings_keeps_forked_heap(struct tracees *tracees);
