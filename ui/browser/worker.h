/* Runs everything that needs the session on a background thread, one job at a time, so that input never waits
 * for an analysis. While the browser is open, only the worker uses the session. */
#pragma once

#include "ui/browser/table_search.h"

#include <pthread.h>
#include <stdatomic.h>

enum job_kind { JOB_NONE, JOB_DOCUMENT, JOB_ROWS, JOB_SEARCH, JOB_CAPTURE };

struct job {
    enum job_kind kind;
    uint64_t page; /* the serial number of the page or search that the job is for */
    struct route route;
    size_t columns;
    size_t section;
    struct row_range range;
    struct query query;

    bool done;
    struct error error;
    struct document document;
    uint64_t found;
    struct text headline, change_summary; /* the results of JOB_CAPTURE */
};

/* A worker must not be moved after worker_init, because `progress` points to it. */
struct worker {
    struct session *session;
    const struct progress *outer_progress;
    struct progress progress;
    int done_fd; /* an eventfd that becomes readable when the job has ended */
    pthread_t thread;
    struct job job; /* while the job runs, other threads may read only its inputs */
    uint64_t started_ns;

    atomic_bool cancelled;
    _Atomic(const char *) phase; /* or null */
    atomic_int percent;          /* negative if unknown */
};

bool worker_init(struct worker *worker, struct session *session, struct error *error);
/* Cancels the job, and waits for it. */
void worker_deinit(struct worker *worker);

static inline bool worker_is_busy(const struct worker *worker)
{
    return worker->job.kind != JOB_NONE;
}

/* The worker must not be busy. */
void worker_start(struct worker *worker, const struct job *job);
void worker_cancel(struct worker *worker);

/* Waits for the job to end; a negative timeout never expires. If the job has ended, moves it to `job`, which
 * the caller must release, and returns true. */
bool worker_collect(struct worker *worker, int milliseconds, struct job *job);
void job_deinit(struct job *job);
