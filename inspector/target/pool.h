/* Follows the system calls of a pool of workers, to hold one of them as it enters a certain call.
 *
 * The workers are unharmed if we die at any moment, as in pause.h: nothing is written to their memory, and a
 * signal that one stops for is never taken from the kernel.
 *
 * One thread makes all of these calls, with SIGCHLD blocked and not ignored, and exits after pool_deinit. The
 * kernel then lets go of the workers that are blocked, which we could only do by interrupting them again. */
#pragma once

#include "inspector/base/error.h"
#include "inspector/base/vector.h"

#include <stdint.h>

struct pool_scope {
    int32_t pid; /* a master, whose workers are followed as they come and go; or a single worker */
    bool is_master;
    const char *title; /* if not null, only the master's workers with this command line */
};

enum member_state {
    MEMBER_POSTPONED, /* not traced yet, since a stop would disturb it, or its master is tracing it */
    MEMBER_STARTING,  /* traced, and about to stop for the first time */
    MEMBER_RUNNING,
    MEMBER_STOPPED,
    MEMBER_HELD,
    MEMBER_GONE,
};

struct pool_member {
    int32_t id;
    enum member_state state;
    uint64_t start_time;
    int stop;       /* if MEMBER_STOPPED: its signal, and above that its ptrace event */
    bool suspended; /* by job control */
};

/* Set the first four fields, and zero the rest. */
struct pool {
    const struct pool_scope *scope;
    int64_t call;
    /* Called while a worker is stopped on entry to `call`. Returns true to hold it there. All others are then
     * let go as they next stop. */
    bool (*should_hold)(void *context, int32_t worker);
    void *context;

    VECTOR(struct pool_member) members; /* the master too */
    bool attached;                      /* to the workers that were there at the start */
    bool releasing;
    uint32_t master_execs;
    int32_t held; /* or 0 */
    uint64_t held_since_ns;
};

bool pool_attach(struct pool *pool, struct error *error);

/* Handles the stops that are pending. If there is none, waits for SIGCHLD, but only for a few milliseconds
 * and not past `deadline_ns`. Fails if the scope's process has exited while no worker is held. */
bool pool_step(struct pool *pool, uint64_t deadline_ns, struct error *error);

size_t pool_worker_count(const struct pool *pool);

/* Lets the held worker go. False if it was killed meanwhile. */
bool pool_release_held(struct pool *pool);

void pool_deinit(struct pool *pool);
