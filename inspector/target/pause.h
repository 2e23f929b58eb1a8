/* Stops every thread of a process for a moment.
 *
 * The target is unharmed even if we crash or are killed. PTRACE_SEIZE sends no signal and the kernel resumes
 * a seized thread when its tracer dies; a signal that a thread stopped for is left pending in the kernel,
 * never taken from it; and a process that was already stopped stays so. */
#pragma once

#include "inspector/base/error.h"
#include "inspector/base/vector.h"
#include "inspector/target/image.h"

typedef VECTOR(struct thread) thread_list;

struct pause {
    int32_t pid;
    uint64_t limit_ns; /* 0 for none */
    /* Does not stop the threads that are blocked in a call that a stop would disturb. Most of their registers
     * are then unknown, and if one wakes meanwhile, the pause fails with ERROR_BUSY. */
    bool leave_blocked_threads;
    /* If not 0, this thread is stopped in any case, and `work` runs on the thread that traces it. */
    int32_t borrowed_thread;
    /* Runs on another thread while the target is stopped. It should give up at `deadline_ns`; the target is
     * resumed then in any case. */
    bool (*work)(void *context, const thread_list *threads, uint64_t deadline_ns, struct error *error);
    void *context;
    /* These are set on return. */
    uint64_t paused_ns;
    bool blocked_thread_woke;
};

bool pause_process(struct pause *pause, struct error *error);

/* Reads the name and registers of a thread that the calling thread has in a ptrace stop. */
bool read_stopped_thread(int32_t id, struct thread *thread);

bool is_stop_signal(int number);

/* Both set the error and return false. */
bool fail_pause_limit(int32_t pid, uint64_t limit_ns, struct error *error);
bool fail_process_gone(int32_t pid, struct error *error);
