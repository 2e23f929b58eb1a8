/* Three threads take part, so that no worker ever waits for our slow work. The caller reports progress, which
 * may block on a terminal. The tracer keeps the workers running, and enforces the limit on the pause. The
 * copier reads the worker that is held. */
#include "inspector/request_end.h"

#include "inspector/base/clock.h"
#include "inspector/base/figure.h"
#include "inspector/pool_target.h"
#include "inspector/target/live_source.h"
#include "inspector/target/procfs.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

enum {
    DEFAULT_TIMEOUT_SECONDS = 60,
    PROGRESS_INTERVAL_NS = 5 * NS_PER_MS,
    RELEASE_DIVISOR = 10, /* this fraction of the pause limit is reserved for detaching */
};

struct waiter {
    const struct pool_scope *scope;
    const struct request_wait *wait;
    struct capture_options options;
    uint64_t timeout_ns, started_ns;
    struct server_probe probe;
    uint32_t probed_execs; /* the pool's `master_execs` when `probe` was found */

    struct pool pool;
    pthread_t tracer;
    atomic_bool attached, cancelled, copied;
    size_t workers; /* valid once `attached` is set */

    uint64_t other_uris, without_script; /* the requests that were passed over */
    struct request_name last;

    thread_list threads;
    struct image *image;
    struct capture_cost cost;
    struct error error, copy_error;
    bool captured, failed;
};

/* ---- The tracer and the copier ---- */

static bool read_worker(void *context, address_t address, void *into, uint64_t size)
{
    return pread(*(int *)context, into, size, (off_t)address.raw) == (ssize_t)size;
}

static bool is_wanted(struct waiter *waiter, struct worker_memory memory)
{
    enum request_stage stage = waiter->probe.stage(&waiter->probe, memory);
    waiter->without_script += stage == REQUEST_WITHOUT_SCRIPT;
    if (stage != REQUEST_ENDING || !waiter->wait->uri)
        return stage == REQUEST_ENDING;
    waiter->probe.name(&waiter->probe, memory, &waiter->last);
    bool wanted = strstr(text_string(&waiter->last.uri), waiter->wait->uri);
    waiter->other_uris += !wanted;
    return wanted;
}

/* A master that reloads runs its program again, at other addresses. Its old workers have exited by then. */
static bool should_hold(void *context, int32_t worker)
{
    struct waiter *waiter = context;
    struct error unused;
    if (waiter->probed_execs != waiter->pool.master_execs && !probe_server(worker, &waiter->probe, &unused))
        return false;
    waiter->probed_execs = waiter->pool.master_execs;
    int memory = procfs_open(worker, "mem");
    bool wanted = memory >= 0 && is_wanted(waiter, (struct worker_memory){read_worker, &memory});
    if (memory >= 0)
        close(memory);
    return wanted;
}

static void *copy_worker(void *argument)
{
    struct waiter *waiter = argument;
    struct process *process;
    if (process_open(waiter->threads.items[0].id, &process, &waiter->copy_error)) {
        waiter->options.stopped = &waiter->threads;
        process_capture(process, &waiter->options, &waiter->image, &waiter->cost, &waiter->copy_error);
        process_close(process);
    }
    waiter->copied = true;
    pthread_kill(waiter->tracer, SIGCHLD);
    return NULL;
}

static bool start_thread(pthread_t *thread, void *(*function)(void *), struct waiter *waiter)
{
    int cause = pthread_create(thread, NULL, function, waiter);
    return !cause ||
           FAIL(&waiter->error, "cannot start a thread: %s; raise the limit on processes", strerror(cause));
}

/* The worker may exit right after this request, so its master stands in for what is read later. */
static bool finish_image(struct waiter *waiter, const struct task_status *worker)
{
    if (!waiter->image) {
        waiter->error = waiter->copy_error;
        return false;
    }
    live_image_add_parent(waiter->image, worker->parent);
    return worker->threads == 1 ||
           image_warn(waiter->image, "worker %d has %s, which ran on during the copy", worker->process_id,
                      NOUN(worker->threads - 1, "other thread")) ||
           FAIL_MEMORY(&waiter->error);
}

static bool capture_held_worker(struct waiter *waiter)
{
    struct pool *pool = &waiter->pool;
    struct thread thread;
    struct task_status status;
    pthread_t copier;
    if (!read_stopped_thread(pool->held, &thread) || !procfs_status(pool->held, &status))
        return fail_process_gone(pool->held, &waiter->error);
    if (!VECTOR_PUSH(&waiter->threads, thread))
        return FAIL_MEMORY(&waiter->error);
    if (!start_thread(&copier, copy_worker, waiter))
        return false;

    uint64_t limit = waiter->options.pause.limit_ns;
    uint64_t deadline = limit ? pool->held_since_ns + limit - limit / RELEASE_DIVISOR : UINT64_MAX;
    while (!waiter->copied && clock_now_ns() < deadline)
        pool_step(pool, deadline, &waiter->error);
    bool in_time = waiter->copied, released = pool_release_held(pool);
    uint64_t paused_ns = clock_now_ns() - pool->held_since_ns;
    while (!waiter->copied)
        pool_step(pool, UINT64_MAX, &waiter->error);
    pthread_join(copier, NULL);
    waiter->cost.paused_ns = paused_ns;
    if (!released)
        return fail_process_gone(pool->held, &waiter->error);
    return in_time ? finish_image(waiter, &status) : fail_pause_limit(pool->held, limit, &waiter->error);
}

static void *trace(void *argument)
{
    struct waiter *waiter = argument;
    struct pool *pool = &waiter->pool;
    uint64_t deadline = waiter->started_ns + waiter->timeout_ns;
    waiter->tracer = pthread_self();
    bool going = pool_attach(pool, &waiter->error);
    for (; going; going = pool_step(pool, deadline, &waiter->error)) {
        if (pool->attached && !waiter->attached) {
            waiter->workers = pool_worker_count(pool);
            waiter->attached = true;
        }
        if (pool->held || waiter->cancelled || clock_now_ns() >= deadline)
            break;
    }
    waiter->captured = going && pool->held && capture_held_worker(waiter);
    waiter->failed = !going || (pool->held && !waiter->captured);
    pool_deinit(pool);
    return NULL;
}

/* ---- The caller ---- */

static void append_wanted(struct text *text, const struct waiter *waiter)
{
    if (waiter->wait->uri)
        text_format(text, " with '%.100s' in its URI", waiter->wait->uri);
}

static void announce(const struct waiter *waiter, const struct progress *progress)
{
    struct text line = {0};
    text_format(&line, "waiting up to %s for the end of a request", DURATION(waiter->timeout_ns));
    append_wanted(&line, waiter);
    if (waiter->scope->is_master)
        text_format(&line, ", in the workers of process %d (%s now)", waiter->scope->pid,
                    COUNT(waiter->workers));
    else
        text_format(&line, ", in worker %d", waiter->scope->pid);
    if (waiter->wait->uri)
        text_append(&line, "; other requests run slower until then");
    progress_notify(progress, text_string(&line));
    text_deinit(&line);
}

static void explain_no_request(const struct waiter *waiter, bool cancelled, struct error *error)
{
    struct text line = {0};
    text_append(&line, cancelled ? "stopped waiting: no request" : "no request");
    append_wanted(&line, waiter);
    text_format(&line, " ended within %s",
                DURATION(cancelled ? clock_now_ns() - waiter->started_ns : waiter->timeout_ns));
    if (waiter->other_uris)
        text_format(&line, "; passed over %s, the last for %.150s", NOUN(waiter->other_uris, "other request"),
                    text_string(&waiter->last.uri));
    if (waiter->without_script)
        text_format(&line, "; %s ran no script (a status page, a ping, or a missing file)",
                    NOUN(waiter->without_script, "request"));
    if (!cancelled)
        text_format(&line, "; send one while unknot waits%s, or allow more time with --timeout",
                    waiter->scope->is_master ? "" : ", give the master's id to follow every worker");
    error_set(error, cancelled ? ERROR_CANCELLED : ERROR_FAILED, "%s", text_string(&line));
    text_deinit(&line);
}

/* The signals from a terminal that would act on us now. While we are suspended, every worker would wait at
 * its next system call. */
static const int terminal_signals[] = {SIGINT, SIGTSTP, SIGTTIN, SIGTTOU};
enum { TERMINAL_SIGNALS = sizeof terminal_signals / sizeof *terminal_signals };

static int deferred_signal(const sigset_t *blocked_before)
{
    sigset_t pending;
    sigpending(&pending);
    for (size_t i = 0; i < TERMINAL_SIGNALS; i++) {
        int number = terminal_signals[i];
        if (sigismember(&pending, number) && !sigismember(blocked_before, number))
            return number;
    }
    return 0;
}

static bool has_handler(int number, sighandler_t handler)
{
    struct sigaction action;
    return sigaction(number, NULL, &action) == 0 && action.sa_handler == handler;
}

static void block_signals(sigset_t *before)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    for (size_t i = 0; i < TERMINAL_SIGNALS; i++) {
        if (!has_handler(terminal_signals[i], SIG_IGN))
            sigaddset(&signals, terminal_signals[i]);
    }
    pthread_sigmask(SIG_BLOCK, &signals, before);
}

/* False if the caller's progress function cancelled the wait. */
static bool await_tracer(struct waiter *waiter, pthread_t tracer, const sigset_t *blocked_before,
                         const struct progress *progress)
{
    bool going = true;
    for (bool announced = false, done = false; !done;) {
        uint64_t until = clock_now_ns() + PROGRESS_INTERVAL_NS;
        struct timespec at = {.tv_sec = (time_t)(until / NS_PER_SECOND),
                              .tv_nsec = (long)(until % NS_PER_SECOND)};
        struct error unused;
        done = pthread_clockjoin_np(tracer, NULL, CLOCK_MONOTONIC, &at) != ETIMEDOUT;
        if (!announced && (announced = waiter->attached))
            announce(waiter, progress);
        going = going && (done || progress_report(progress, "waiting for a request", 0, 0, &unused));
        waiter->cancelled = !going || deferred_signal(blocked_before);
    }
    return going;
}

/* Returns true if Ctrl-Z ended the wait, which is then to start again. */
static bool wait_once(struct waiter *waiter, const struct progress *progress)
{
    if (!probe_server(waiter->scope->pid, &waiter->probe, &waiter->error))
        return false;
    waiter->pool = (struct pool){.scope = waiter->scope,
                                 .call = waiter->probe.ending_call,
                                 .should_hold = should_hold,
                                 .context = waiter};
    waiter->probed_execs = 0;
    waiter->attached = waiter->cancelled = false;
    waiter->started_ns = clock_now_ns();

    sigset_t before;
    pthread_t tracer;
    block_signals(&before);
    bool started = start_thread(&tracer, trace, waiter);
    bool cancelled = started && !await_tracer(waiter, tracer, &before, progress);
    int signal = deferred_signal(&before);
    bool in_vain = started && !waiter->captured && !waiter->failed;
    if (in_vain)
        explain_no_request(waiter, cancelled || signal, &waiter->error);
    if (in_vain && signal == SIGINT && has_handler(SIGINT, SIG_DFL))
        progress_notify(progress, waiter->error.message); /* the signal is about to end us */
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return in_vain && !cancelled && is_stop_signal(signal);
}

bool capture_at_request_end(const struct pool_scope *scope, const struct request_wait *wait,
                            const struct capture_options *options, const struct progress *progress,
                            struct image **image, struct capture_cost *cost, struct error *error)
{
    struct waiter waiter = {
        .scope = scope,
        .wait = wait,
        .options = *options,
        .timeout_ns = wait->timeout_ns ? wait->timeout_ns : (uint64_t)DEFAULT_TIMEOUT_SECONDS * NS_PER_SECOND,
    };
    /* The kernel sends no SIGCHLD for a stop if we inherited that it is ignored. */
    bool ignored = has_handler(SIGCHLD, SIG_IGN);
    if (ignored)
        signal(SIGCHLD, SIG_DFL);
    while (wait_once(&waiter, progress))
        continue;
    if (ignored)
        signal(SIGCHLD, SIG_IGN);

    request_name_deinit(&waiter.last);
    VECTOR_FREE(&waiter.threads);
    if (!waiter.captured) {
        image_destroy(waiter.image);
        *error = waiter.error;
        return false;
    }
    *image = waiter.image;
    *cost = waiter.cost;
    return true;
}
