/* Has a stopped thread make system calls for us.
 *
 * The thread is unharmed if we die at any step. Its state is first saved in a signal frame below its stack
 * pointer, and it is then sent to the C library's call of rt_sigreturn. Each time that it enters that call,
 * we swap in another one, which returns to the same code. Left alone, it restores itself from the frame. */
#pragma once

#include "inspector/arch/signal_frame.h"
#include "inspector/target/image.h"

/* Where the process has code that calls rt_sigreturn, or null. It loads nothing into the image. */
address_t find_sigreturn_code(struct image *image);

/* Set the first three fields. */
struct remote_caller {
    int32_t thread; /* which the calling thread has stopped with PTRACE_INTERRUPT */
    int memory;     /* /proc/PID/mem, open for writing too */
    address_t code; /* from find_sigreturn_code */

    struct host_registers registers;
    uint64_t mask;
    struct signal_frame frame;
    uint8_t covered[SIGNAL_FRAME_LIMIT]; /* what the frame has replaced */
};

/* False, with nothing changed, if this thread cannot be borrowed at this moment. The image tells where stacks
 * are. */
bool remote_caller_begin(struct remote_caller *caller, const struct image *image);

/* Returns the call's result, which for a failure is minus its errno. */
int64_t remote_call(struct remote_caller *caller, int64_t number, uint64_t argument);

/* Leaves the thread stopped, and as it was. If that fails, the thread has died or will restore itself. */
bool remote_caller_end(struct remote_caller *caller);
