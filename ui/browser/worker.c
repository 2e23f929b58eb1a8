#include "ui/browser/worker.h"

#include "inspector/base/clock.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

static bool note_progress(void *context, const char *phase, uint64_t done, uint64_t total)
{
    struct worker *worker = context;
    worker->phase = phase;
    worker->percent = total && done <= total ? (int)((double)done * 100 / (double)total) : -1;
    return !worker->cancelled;
}

bool worker_init(struct worker *worker, struct session *session, struct error *error)
{
    *worker = (struct worker){.session = session,
                              .progress = {.report = note_progress, .context = worker},
                              .done_fd = eventfd(0, EFD_CLOEXEC)};
    if (worker->done_fd < 0)
        return FAIL(error, "cannot open an event file: %s; raise `ulimit -n`", strerror(errno));
    worker->outer_progress = session_swap_progress(session, &worker->progress);
    return true;
}

void worker_deinit(struct worker *worker)
{
    worker_cancel(worker);
    for (struct job job; worker_is_busy(worker);) {
        if (worker_collect(worker, -1, &job))
            job_deinit(&job);
    }
    session_swap_progress(worker->session, worker->outer_progress);
    close(worker->done_fd);
}

static bool capture_again(struct session *session, struct job *job)
{
    uint64_t used = session->inspection->heap.allocated_bytes,
             garbage = session->inspection->reach.garbage.bytes;
    if (!session_refresh(session, &job->error))
        return false;
    const struct inspection *fresh = session->inspection;
    append_headline(fresh, &job->headline);
    if (fresh->heap.allocated_bytes == used && fresh->reach.garbage.bytes == garbage)
        text_append(&job->change_summary, "Captured again: as much is in use, and as much is garbage.");
    else
        text_format(&job->change_summary, "Captured again: in use %s, garbage %s.",
                    change_figure((int64_t)(fresh->heap.allocated_bytes - used), true).text,
                    change_figure((int64_t)(fresh->reach.garbage.bytes - garbage), true).text);
    return true;
}

static void *work(void *context)
{
    struct worker *worker = context;
    struct job *job = &worker->job;
    struct composer composer = {worker->session, &job->route, &job->document, job->columns};
    if (job->kind == JOB_DOCUMENT)
        job->done = compose(&composer, &job->error);
    else if (job->kind == JOB_ROWS)
        job->done = compose_rows(&composer, &job->range, &job->error);
    else if (job->kind == JOB_SEARCH)
        job->done =
            find_row(worker->session, &job->route, &job->range, &job->query, &job->found, &job->error);
    else
        job->done = capture_again(worker->session, job);
    eventfd_write(worker->done_fd, 1);
    return NULL;
}

/* Terminal I/O from the background would stop all of our threads, including one that has the target stopped.
 * So SIGTTIN and SIGTTOU are blocked during a capture. */
static void mask_background_stops(const struct job *job, int how)
{
    sigset_t stops;
    sigemptyset(&stops);
    sigaddset(&stops, SIGTTIN);
    sigaddset(&stops, SIGTTOU);
    if (job->kind == JOB_CAPTURE)
        pthread_sigmask(how, &stops, NULL);
}

void worker_start(struct worker *worker, const struct job *job)
{
    worker->job = *job;
    worker->started_ns = clock_now_ns();
    worker->cancelled = false;
    worker->phase = NULL;
    worker->percent = -1;
    mask_background_stops(job, SIG_BLOCK);

    /* The worker blocks all signals, so that the UI thread gets them. Faults are the exception, since they
     * are delivered to the thread that caused them. */
    static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP, SIGSYS};
    sigset_t blocked, before;
    sigfillset(&blocked);
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++)
        sigdelset(&blocked, faults[i]);
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    bool threaded = pthread_create(&worker->thread, NULL, work, worker) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    /* If no thread can be created, run the job here; input waits until it ends. */
    if (!threaded) {
        worker->thread = pthread_self();
        work(worker);
    }
}

void worker_cancel(struct worker *worker)
{
    worker->cancelled = true;
}

bool worker_collect(struct worker *worker, int milliseconds, struct job *job)
{
    eventfd_t counter;
    if (!worker_is_busy(worker) ||
        poll(&(struct pollfd){.fd = worker->done_fd, .events = POLLIN}, 1, milliseconds) <= 0)
        return false;
    eventfd_read(worker->done_fd, &counter);
    if (!pthread_equal(worker->thread, pthread_self()))
        pthread_join(worker->thread, NULL);
    *job = worker->job;
    mask_background_stops(job, SIG_UNBLOCK);
    worker->job = (struct job){0};
    return true;
}

void job_deinit(struct job *job)
{
    document_deinit(&job->document);
    text_deinit(&job->headline);
    text_deinit(&job->change_summary);
}
