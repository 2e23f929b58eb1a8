#include "inspector/target/pause.h"

#include "inspector/base/clock.h"
#include "inspector/base/index_map.h"
#include "inspector/target/blocking.h"
#include "inspector/target/refusal.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

enum {
    /* How long to wait for a thread in uninterruptible sleep, while the other threads stay stopped. */
    STOP_TIMEOUT_NS = NS_PER_SECOND,
    SPIN_NS = 200 * NS_PER_US,
    POLL_NS = 50 * NS_PER_US,
    REAP_INTERVAL_NS = 20 * NS_PER_MS,
    /* Part of the pause limit is reserved for detaching: this fraction of it, plus a time for each thread. */
    RELEASE_DIVISOR = 10,
    RELEASE_THREAD_NS = 10 * NS_PER_US,
};

enum tracee_state { TRACEE_SEIZED, TRACEE_STOPPED, TRACEE_GONE };

struct tracee {
    int32_t id;
    enum tracee_state state;
    int signal;                /* the signal that it stopped for, or 0 */
    bool suspended;            /* by job control */
    struct blocked_call *call; /* where the kernel forgets a call, the one that it was blocked in; or null */
};

struct tracer {
    struct pause *pause;
    struct error *error;
    bool succeeded;
    uint64_t started_ns, deadline_ns;
    pthread_mutex_t lock; /* guards the growth of `tracees`, which reap_until_done reads */
    VECTOR(struct tracee) tracees;
    VECTOR(struct blocked_thread) blocked_threads;
    struct index_map known;
    thread_list threads;
    bool worked;
};

bool fail_pause_limit(int32_t pid, uint64_t limit_ns, struct error *error)
{
    return FAIL(
        error,
        "process %d could not be copied within --max-pause %g ms, and was let go; allow a longer pause", pid,
        (double)limit_ns / NS_PER_MS);
}

bool fail_process_gone(int32_t pid, struct error *error)
{
    struct task_status status;
    if (procfs_status(pid, &status) && status.state != 'Z' && status.state != 'X')
        return FAIL(error,
                    "process %d exited or started another program (exec) during the capture; try again if it "
                    "still runs",
                    pid);
    return FAIL(error, "process %d exited during the capture; use `unknot run` to see a program as it ends",
                pid);
}

/* Polls a thread without consuming its stop. Consuming the stop would clear the thread's signal in the
 * kernel, and the signal would be lost if we were then killed. A thread that has exited is reaped, or its
 * process would wait for us. */
static enum tracee_state poll_thread(struct tracee *tracee)
{
    int32_t id = tracee->id;
    siginfo_t event = {0};
    if (waitid(P_PID, (id_t)id, &event, WEXITED | WSTOPPED | WNOHANG | WNOWAIT | __WALL) != 0)
        return TRACEE_GONE;
    if (!event.si_pid)
        return TRACEE_SEIZED;
    if (event.si_code == CLD_TRAPPED || event.si_code == CLD_STOPPED) {
        bool ptrace_event = event.si_status >> 8 != 0;
        int signal = event.si_status & 0xff;
        tracee->signal = ptrace_event ? 0 : signal;
        tracee->suspended = is_stop_signal(signal);
        return TRACEE_STOPPED;
    }
    waitid(P_PID, (id_t)id, &event, WEXITED | WNOHANG | __WALL);
    return TRACEE_GONE;
}

bool is_stop_signal(int number)
{
    return number == SIGSTOP || number == SIGTSTP || number == SIGTTIN || number == SIGTTOU;
}

static bool seize(struct tracer *tracer, int32_t id)
{
    struct blocked_thread blocked_thread;
    if (tracer->pause->leave_blocked_threads && id != tracer->pause->borrowed_thread &&
        blocked_thread_find(id, &blocked_thread))
        return (VECTOR_PUSH(&tracer->blocked_threads, blocked_thread) &&
                index_map_put(&tracer->known, (uint64_t)id, 0)) ||
               FAIL_MEMORY(tracer->error);

    struct tracee tracee = {.id = id, .state = TRACEE_SEIZED};
    if (ptrace(PTRACE_SEIZE, id, NULL, NULL) != 0) {
        int cause = errno;
        struct task_status status;
        if (cause != ESRCH && procfs_status(id, &status) && status.state != 'Z' && status.state != 'X')
            return explain_attach_failure(tracer->pause->pid, id, cause, tracer->error);
        tracee.state = TRACEE_GONE;
    }
    pthread_mutex_lock(&tracer->lock);
    bool kept = VECTOR_PUSH(&tracer->tracees, tracee);
    pthread_mutex_unlock(&tracer->lock);
    return (kept && index_map_put(&tracer->known, (uint64_t)id, 0)) || FAIL_MEMORY(tracer->error);
}

static bool within_time(struct tracer *tracer, int32_t awaited)
{
    uint64_t now = clock_now_ns();
    if (now >= tracer->deadline_ns)
        return fail_pause_limit(tracer->pause->pid, tracer->pause->limit_ns, tracer->error);
    if (now - tracer->started_ns >= STOP_TIMEOUT_NS)
        return FAIL(tracer->error,
                    "thread %d of process %d did not stop within a second, so the process was let go; it may "
                    "be in uninterruptible sleep (state D), so try again later",
                    awaited, tracer->pause->pid);
    return true;
}

static bool await_stop(struct tracer *tracer, struct tracee *tracee)
{
    while (tracee->state == TRACEE_SEIZED && (tracee->state = poll_thread(tracee)) == TRACEE_SEIZED) {
        /* A main thread that ends while others run is never reported. */
        struct task_status status;
        if (clock_now_ns() - tracer->started_ns < SPIN_NS)
            sched_yield();
        else if (procfs_status(tracee->id, &status) && status.state == 'Z' && status.threads > 1 &&
                 tracee->id == tracer->pause->pid)
            tracee->state = TRACEE_GONE;
        else if (within_time(tracer, tracee->id))
            clock_sleep_ns(POLL_NS);
        else
            return false;
    }
    return true;
}

static void set_deadline(struct tracer *tracer)
{
    uint64_t limit = tracer->pause->limit_ns;
    uint64_t release = limit / RELEASE_DIVISOR + tracer->tracees.count * RELEASE_THREAD_NS;
    if (!tracer->started_ns)
        tracer->started_ns = clock_now_ns();
    tracer->deadline_ns = limit ? tracer->started_ns + (release < limit ? limit - release : 0) : UINT64_MAX;
}

/* A thread that is ending cannot be interrupted, and await_stop learns of that. */
static bool interrupt(struct tracer *tracer, struct tracee *tracee)
{
    if (tracee->state == TRACEE_GONE)
        return true;
    struct blocked_call *call = host_arch()->infer_call ? malloc(sizeof *call) : NULL;
    bool was_blocked = call && blocked_call_peek(tracee->id, call);
    bool interrupted = ptrace(PTRACE_INTERRUPT, tracee->id, NULL, NULL) == 0 || errno == ESRCH ||
                       explain_attach_failure(tracer->pause->pid, tracee->id, errno, tracer->error);
    if (was_blocked) {
        call->interrupted_ns = clock_now_ns();
        tracee->call = call;
    } else {
        free(call);
    }
    return interrupted;
}

static bool stop_new_threads(struct tracer *tracer, const id_list *listed)
{
    size_t first = tracer->tracees.count;
    for (size_t i = 0; i < listed->count; i++) {
        if (index_map_get(&tracer->known, (uint64_t)listed->items[i]) == INDEX_NONE &&
            !seize(tracer, listed->items[i]))
            return false;
    }
    set_deadline(tracer);
    for (size_t i = first; i < tracer->tracees.count; i++) {
        struct tracee *tracee = &tracer->tracees.items[i];
        if (!within_time(tracer, tracee->id) || !interrupt(tracer, tracee))
            return false;
    }
    for (size_t i = first; i < tracer->tracees.count; i++) {
        if (!await_stop(tracer, &tracer->tracees.items[i]))
            return false;
    }
    return true;
}

/* Only a running thread can start another, so the list is complete once a listing shows no new thread. A
 * listing can skip entries while threads are exiting; comparing it with the kernel's thread count detects
 * that. */
static bool stop_all_threads(struct tracer *tracer)
{
    int32_t pid = tracer->pause->pid;
    id_list listed = {0};
    bool going = true, complete = false;
    while (going && !complete) {
        size_t before = tracer->known.count;
        struct task_status status;
        going = ((procfs_status(pid, &status) && procfs_threads(pid, &listed)) ||
                 fail_process_gone(pid, tracer->error)) &&
                stop_new_threads(tracer, &listed);
        complete = going && tracer->known.count == before && status.threads <= listed.count;
        going = going && (complete || within_time(tracer, pid));
    }
    VECTOR_FREE(&listed);
    return going;
}

bool read_stopped_thread(int32_t id, struct thread *thread)
{
    struct cpu_state cpu;
    struct task_status status;
    if (!host_read_cpu(id, &cpu) || !procfs_status(id, &status))
        return false;
    *thread = (struct thread){.id = id, .own_id = status.own_id, .cpu = cpu};
    memcpy(thread->name, status.name, sizeof thread->name);
    return true;
}

/* Nothing but SIGKILL, which kills the whole process, moves a thread out of a ptrace stop. */
static bool read_threads(struct tracer *tracer)
{
    thread_list *threads = &tracer->threads;
    if (!VECTOR_RESERVE(threads, tracer->tracees.count + tracer->blocked_threads.count))
        return FAIL_MEMORY(tracer->error);
    for (size_t i = 0; i < tracer->tracees.count; i++) {
        if (tracer->tracees.items[i].state != TRACEE_STOPPED)
            continue;
        if (clock_now_ns() >= tracer->deadline_ns)
            return fail_pause_limit(tracer->pause->pid, tracer->pause->limit_ns, tracer->error);
        if (!read_stopped_thread(tracer->tracees.items[i].id, &threads->items[threads->count++]))
            return fail_process_gone(tracer->pause->pid, tracer->error);
    }
    for (size_t i = 0; i < tracer->blocked_threads.count; i++)
        threads->items[threads->count++] = tracer->blocked_threads.items[i].thread;
    return threads->count > 0 || fail_process_gone(tracer->pause->pid, tracer->error);
}

/* Restarts the system calls that our stop interrupted. This runs straight after the stop, so that it is done
 * even if we are killed during the copy. A call that job control interrupted is left alone, because it would
 * have failed without us. */
static bool restart_calls(struct tracer *tracer)
{
    bool restarted = true;
    for (size_t i = 0; i < tracer->tracees.count; i++) {
        struct tracee *tracee = &tracer->tracees.items[i];
        if (tracee->state == TRACEE_SEIZED)
            tracee->state = poll_thread(tracee);
        if (tracee->state == TRACEE_STOPPED && !tracee->suspended)
            restarted &= restart_failed_call(tracee->id);
    }
    return restarted;
}

/* False if the process was killed meanwhile. */
static bool release_threads(struct tracer *tracer)
{
    bool released = true;
    for (size_t i = 0; i < tracer->tracees.count; i++) {
        struct tracee *tracee = &tracer->tracees.items[i];
        if (tracee->call && tracee->state == TRACEE_STOPPED && !tracee->suspended && !tracee->signal)
            released &= restart_forgotten_call(tracee->id, tracee->call);
        if (tracee->state == TRACEE_STOPPED)
            released &= ptrace(PTRACE_DETACH, tracee->id, NULL, (void *)(intptr_t)tracee->signal) == 0;
    }
    tracer->pause->paused_ns = tracer->started_ns ? clock_now_ns() - tracer->started_ns : 0;
    return released;
}

static void *work(void *argument)
{
    struct tracer *tracer = argument;
    tracer->worked =
        tracer->pause->work(tracer->pause->context, &tracer->threads, tracer->deadline_ns, tracer->error);
    return NULL;
}

static bool join_by(pthread_t thread, uint64_t deadline_ns)
{
    struct timespec until = {(time_t)(deadline_ns / NS_PER_SECOND), (long)(deadline_ns % NS_PER_SECOND)};
    return pthread_clockjoin_np(thread, NULL, CLOCK_MONOTONIC, &until) != ETIMEDOUT;
}

static bool start_thread(pthread_t *thread, void *(*function)(void *), struct tracer *tracer)
{
    int cause = pthread_create(thread, NULL, function, tracer);
    return !cause ||
           FAIL(tracer->error,
                "cannot start a thread: %s; raise `ulimit -u` or the container's limit on processes",
                strerror(cause));
}

/* A read can block in the kernel for any time, as on swap or a hung mount. So under a limit another thread
 * does the work, and the tracer thread stays free to detach. */
static bool work_and_release(struct tracer *tracer)
{
    const struct pause *pause = tracer->pause;
    pthread_t worker;
    if (!pause->limit_ns || pause->borrowed_thread) {
        work(tracer);
    } else if (start_thread(&worker, work, tracer) && !join_by(worker, tracer->deadline_ns)) {
        release_threads(tracer);
        pthread_join(worker, NULL);
        return fail_pause_limit(pause->pid, pause->limit_ns, tracer->error);
    }
    bool released = release_threads(tracer);
    return tracer->worked && (released || fail_process_gone(pause->pid, tracer->error));
}

/* A blocked thread that woke may have changed anything, so this error replaces any earlier error. */
static bool check_blocked_threads(struct tracer *tracer)
{
    for (size_t i = 0; i < tracer->blocked_threads.count; i++)
        tracer->pause->blocked_thread_woke |= !blocked_thread_has_not_run(&tracer->blocked_threads.items[i]);
    return !tracer->pause->blocked_thread_woke ||
           FAIL_AS(tracer->error, ERROR_BUSY, "a thread woke during the copy");
}

/* A thread that never stopped cannot be detached. The kernel detaches it when the tracer thread exits, which
 * is why tracing has a thread of its own. */
static void *trace(void *argument)
{
    struct tracer *tracer = argument;
    bool stopped = stop_all_threads(tracer), restarted = restart_calls(tracer);
    if (stopped && (restarted || fail_process_gone(tracer->pause->pid, tracer->error)) &&
        read_threads(tracer)) {
        bool worked = work_and_release(tracer);
        tracer->succeeded = check_blocked_threads(tracer) && worked;
    } else {
        release_threads(tracer);
    }
    return NULL;
}

/* A thread that calls exec waits until the threads that it killed are reaped, and meanwhile blocks
 * PTRACE_SEIZE. So the tracer thread cannot be the only thread that reaps. */
static void reap_until_done(struct tracer *tracer, pthread_t thread)
{
    while (!join_by(thread, clock_now_ns() + REAP_INTERVAL_NS)) {
        pthread_mutex_lock(&tracer->lock);
        for (size_t i = 0; i < tracer->tracees.count; i++)
            poll_thread(&(struct tracee){.id = tracer->tracees.items[i].id});
        pthread_mutex_unlock(&tracer->lock);
    }
}

bool pause_process(struct pause *pause, struct error *error)
{
    /* Ctrl-Z must not suspend us while the target waits for us. */
    sigset_t job_control, before;
    sigemptyset(&job_control);
    sigaddset(&job_control, SIGTSTP);
    sigaddset(&job_control, SIGTTIN);
    sigaddset(&job_control, SIGTTOU);
    pthread_sigmask(SIG_BLOCK, &job_control, &before);

    struct tracer tracer = {.pause = pause, .error = error, .lock = PTHREAD_MUTEX_INITIALIZER};
    pthread_t thread;
    if (start_thread(&thread, trace, &tracer))
        reap_until_done(&tracer, thread);

    pthread_sigmask(SIG_SETMASK, &before, NULL);
    for (size_t i = 0; i < tracer.tracees.count; i++)
        free(tracer.tracees.items[i].call);
    VECTOR_FREE(&tracer.tracees);
    VECTOR_FREE(&tracer.blocked_threads);
    VECTOR_FREE(&tracer.threads);
    index_map_deinit(&tracer.known);
    return tracer.succeeded;
}
