/* Does whatever needs the session on a thread of its own, one job at a time, so that no key waits for an
 * analysis. While the browser is open, nothing else touches the session. */
#pragma once

#include "ui/browser/finder.h"

#include <pthread.h>
#include <stdatomic.h>

enum job_kind { JOB_NONE, JOB_SHEET, JOB_STRETCH, JOB_SEARCH, JOB_CAPTURE };

struct job {
    enum job_kind kind;
    uint64_t page; /* the serial number of the one that it is for */
    struct topic topic;
    size_t columns;
    size_t section;
    struct stretch stretch;
    struct query query;

    bool done;
    struct error error;
    struct sheet sheet;
    uint64_t found;
    struct text headline, news; /* of a new capture */
};

/* It must not move once it is set up. */
struct worker {
    struct session *session;
    const struct progress *outer_progress;
    struct progress progress;
    int bell; /* a file that can be read once the job has ended */
    pthread_t thread;
    struct job job; /* while it runs, only what was asked may be read */
    uint64_t started_ns;

    atomic_bool cancelled;
    _Atomic(const char *) phase; /* or null */
    atomic_int percent;          /* negative if it is not known */
};

bool worker_init(struct worker *worker, struct session *session, struct error *error);
/* Cancels the job, and waits for it. */
void worker_deinit(struct worker *worker);

static inline bool worker_is_busy(const struct worker *worker)
{
    return worker->job.kind != JOB_NONE;
}

/* The worker is not busy. */
void worker_start(struct worker *worker, const struct job *job);
void worker_cancel(struct worker *worker);

/* Hands the job over if it ends in time; a negative time is for ever. The caller releases it. */
bool worker_collect(struct worker *worker, int milliseconds, struct job *job);
void job_deinit(struct job *job);
