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
/* Whether the thread has not run at all since blocked_thread_find. */
bool blocked_thread_has_not_run(const struct blocked_thread *blocked_thread);

/* The rest are for a thread that the caller has in a ptrace stop. They are false, with errno set, if ptrace
 * failed. */

/* If the stop made its call fail, has the kernel make the call again, unless a signal handler runs first.
 * This does nothing on a processor whose kernel forgets an interrupted call. */
bool restart_failed_call(int32_t id);
/* Does the same on such a processor, and nothing on others. Call it just before the thread resumes with
 * `signal`, or 0, since only the signals that are pending by now can cancel it. `before` may be null;
 * otherwise it is the thread as it was found blocked before the stop. */
bool restart_forgotten_call(int32_t id, const struct blocked_thread *before, int signal);

/* The system call that the thread has just returned from, with all of its arguments. */
bool read_finished_call(int32_t id, struct system_call *call);
