/* Follows one process, or all that match name:REGEX, over many captures. Between captures it keeps only their
 * histories and their latest findings. */
#pragma once

#include "inspector/analysis/history.h"
#include "inspector/inspection.h"

struct watched {
    int32_t pid;
    uint64_t start_time; /* with `pid`, it identifies the process */
    bool has_ended;
    uint64_t failing_since_ns; /* 0 unless the latest capture failed */
    bool was_told;             /* of that failure */
    uint64_t saved_at_bytes;   /* for the caller: the resident size at its last snapshot */

    struct history history; /* once the process has ended, only its timeline and resident sizes are left */

    /* Of the latest capture. */
    struct findings findings;
    trend_list trends;
    struct steady_growth growth;
    const char *runtime; /* "PHP 8.2.37"; null before the first capture */
    const char *limit_word;
    uint64_t program; /* a hash of its path: a process that starts another program begins anew */
    uint64_t limit_bytes, heap_bytes;
};

/* Set `target` and `progress`, and zero the rest. */
struct watcher {
    struct target target;
    const struct progress *progress;
    int32_t pid;                        /* the id that the target names, or 0 for name:REGEX */
    VECTOR(struct watched *) processes; /* of those that have ended, only the few that grew most */
    uint64_t captured; /* how many processes have been captured, those that are no longer listed included */
    uint64_t judged;   /* how many of them often enough to tell whether they grow */
    uint64_t started_ns;

    /* Of the latest round. */
    uint64_t longest_pause_ns, busy_ns;
};

struct watch_observer {
    /* The inspection lasts until this returns. False ends the round. */
    bool (*captured)(void *context, struct watched *process, struct inspection *inspection);
    /* A capture failed, and will be tried again in the next round. A run of failures is told once. */
    void (*failed)(void *context, const char *message);
    void *context;
};

/* Captures each process once. Fails if the target cannot be watched at all, or the user cancels. */
bool watcher_round(struct watcher *watcher, const struct watch_observer *observer, struct error *error);

/* Whether the target is one process, and that has ended. */
bool watcher_is_over(const struct watcher *watcher);

/* A time from one round to the next in which each process is paused for under 1% of it. */
uint64_t watcher_interval_ns(const struct watcher *watcher);

/* Notes which processes have ended, and puts the one that has grown most first. Each round ends with this. */
void watcher_update(struct watcher *watcher);
void watcher_deinit(struct watcher *watcher);

/* These two need a process that has been captured. */
static inline uint64_t watched_resident_bytes(const struct watched *process)
{
    return process->history.resident[process->history.timeline.count - 1];
}

static inline bool watched_is_judged(const struct watched *process)
{
    return process->history.timeline.count >= LEAST_CAPTURES;
}

/* When the steady growth will bring the heap to its limit. False if it never will. */
bool watched_seconds_to_limit(const struct watched *process, double *seconds);
