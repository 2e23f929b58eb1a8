/* Blocking system calls that the kernel does not restart after a ptrace stop. They fail with EINTR, or return
 * early with part of their work done; signal(7) lists them under "Interruption of system calls and library
 * functions by stop signals". */
#pragma once

#include "inspector/target/image.h"

/* A thread that is blocked in such a call. While it stays blocked, it can be treated as stopped. */
struct blocked_thread {
    struct thread thread; /* only the registers that /proc shows: the call's arguments, SP and PC */
    uint64_t switches;
};

/* False unless the thread is blocked in such a call. This does not disturb the thread. */
bool blocked_thread_find(int32_t id, struct blocked_thread *blocked_thread);
/* Whether its call is one that an event loop waits in, and that a stop disturbs no more than a signal does.
 */
bool blocked_thread_is_event_loop(const struct blocked_thread *blocked_thread);
/* Whether the thread has not run at all since blocked_thread_find. */
bool blocked_thread_has_not_run(const struct blocked_thread *blocked_thread);

/* Such a call, as it was just before its thread was interrupted. */
struct blocked_call {
    struct cpu_state cpu;
    uint64_t seen_ns, interrupted_ns; /* the caller sets the second */
};

/* False unless the thread is blocked in such a call. */
bool blocked_call_peek(int32_t id, struct blocked_call *call);

/* The rest are for a thread that the caller has in a ptrace stop. They are false, with errno set, if ptrace
 * failed. */

/* If the stop made its call fail, has the kernel make the call again, unless a signal handler runs first.
 * This does nothing on a processor whose kernel forgets an interrupted call. */
bool restart_failed_call(int32_t id);
/* Does the same on such a processor, for a call that was seen before the stop. Call it just before detaching,
 * since only the signals that are pending by now can cancel it. */
bool restart_forgotten_call(int32_t id, const struct blocked_call *seen);
