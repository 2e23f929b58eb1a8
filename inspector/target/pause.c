#include "inspector/target/pause.h"

#include "inspector/base/clock.h"
#include "inspector/target/image_parts.h"
#include "inspector/target/refusal.h"

#include <elf.h>
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/wait.h>

enum {
    STOP_PATIENCE_NS =
        NS_PER_SECOND, /* for a thread in uninterruptible sleep, while the others stand still */
    SPIN_NS = 200 * NS_PER_US,
    POLL_NS = 50 * NS_PER_US,
    REAP_INTERVAL_NS = 20 * NS_PER_MS,
};

enum tracee_state { TRACEE_SEIZED, TRACEE_STOPPED, TRACEE_GONE };

struct tracee {
    int32_t id;
    enum tracee_state state;
    int signal; /* the one that it stopped for, if any */
};

struct tracer {
    struct pause *pause;
    struct error *error;
    bool succeeded;
    uint64_t started_ns, deadline_ns;
    pthread_mutex_t lock; /* over the vector's growth, since the reaper reads the ids */
    VECTOR(struct tracee) tracees;
    struct index_map known;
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

/* Looks at a thread without consuming its stop: that would take its signal from the kernel's keeping,
 * and lose it if we were then killed. A thread that has ended is reaped, or its process would wait for us. */
static enum tracee_state poll_thread(int32_t id, int *signal)
{
    siginfo_t event = {0};
    if (waitid(P_PID, (id_t)id, &event, WEXITED | WSTOPPED | WNOHANG | WNOWAIT | __WALL) != 0)
        return TRACEE_GONE;
    if (!event.si_pid)
        return TRACEE_SEIZED;
    if (event.si_code == CLD_TRAPPED || event.si_code == CLD_STOPPED) {
        bool ptrace_event = event.si_status >> 8 != 0;
        *signal = ptrace_event ? 0 : event.si_status;
        return TRACEE_STOPPED;
    }
    waitid(P_PID, (id_t)id, &event, WEXITED | WNOHANG | __WALL);
    return TRACEE_GONE;
}

static bool seize(struct tracer *tracer, int32_t id)
{
    struct tracee tracee = {.id = id, .state = TRACEE_SEIZED};
    if (ptrace(PTRACE_SEIZE, id, NULL, NULL) != 0) {
        int cause = errno;
        struct task_status status;
        if (cause != ESRCH && procfs_status(id, &status) && status.state != 'Z' && status.state != 'X')
            return explain_failure(tracer->pause->pid, id, cause, tracer->error);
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
    if (now - tracer->started_ns >= STOP_PATIENCE_NS)
        return FAIL(tracer->error,
                    "thread %d of process %d did not stop within a second, so the process was let go; it may "
                    "be in uninterruptible sleep (state D), so try again later",
                    awaited, tracer->pause->pid);
    return true;
}

static bool await_stop(struct tracer *tracer, struct tracee *tracee)
{
    while (tracee->state == TRACEE_SEIZED &&
           (tracee->state = poll_thread(tracee->id, &tracee->signal)) == TRACEE_SEIZED) {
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

static bool stop_new_threads(struct tracer *tracer, const id_list *listed)
{
    size_t first = tracer->tracees.count;
    for (size_t i = 0; i < listed->count; i++) {
        if (index_map_get(&tracer->known, (uint64_t)listed->items[i]) == INDEX_NONE &&
            !seize(tracer, listed->items[i]))
            return false;
    }
    if (first == 0) {
        tracer->started_ns = clock_now_ns();
        tracer->deadline_ns =
            tracer->pause->limit_ns ? tracer->started_ns + tracer->pause->limit_ns : UINT64_MAX;
    }
    for (size_t i = first; i < tracer->tracees.count; i++)
        ptrace(PTRACE_INTERRUPT, tracer->tracees.items[i].id, NULL, NULL);
    for (size_t i = first; i < tracer->tracees.count; i++) {
        if (!await_stop(tracer, &tracer->tracees.items[i]))
            return false;
    }
    return true;
}

/* Only a running thread starts another, so the list is whole once it shows nothing new. A listing can
 * skip entries while threads are ending, which the kernel's own count gives away. */
static bool stop_all_threads(struct tracer *tracer)
{
    int32_t pid = tracer->pause->pid;
    id_list listed = {0};
    bool going = true, whole = false;
    while (going && !whole) {
        size_t before = tracer->tracees.count;
        struct task_status status;
        going = ((procfs_status(pid, &status) && procfs_threads(pid, &listed)) ||
                 fail_process_gone(pid, tracer->error)) &&
                stop_new_threads(tracer, &listed);
        whole = going && tracer->tracees.count == before && status.threads <= listed.count;
        going = going && (whole || within_time(tracer, pid));
    }
    VECTOR_FREE(&listed);
    return going;
}

bool read_stopped_thread(int32_t id, struct thread *thread)
{
    struct user_regs_struct general;
    struct user_fpregs_struct vector;
    struct task_status status;
    if (ptrace(PTRACE_GETREGS, id, NULL, &general) != 0 || ptrace(PTRACE_GETFPREGS, id, NULL, &vector) != 0 ||
        !procfs_status(id, &status))
        return false;
    *thread = (struct thread){.id = id, .own_id = status.own_id};
    memcpy(thread->name, status.name, sizeof thread->name);
    thread_set_registers(thread, &general, &vector);

    /* This fails only on a processor that has no wider registers. */
    uint8_t xsave[XSAVE_WIDE_END];
    struct iovec area = {xsave, sizeof xsave};
    if (thread->system_call < 0 && ptrace(PTRACE_GETREGSET, id, (void *)NT_X86_XSTATE, &area) == 0)
        thread_set_wide_registers(thread, xsave, area.iov_len);
    return true;
}

/* Nothing but SIGKILL, which takes the whole process, moves a thread out of a ptrace stop. */
static bool read_threads(struct tracer *tracer, thread_list *threads)
{
    for (size_t i = 0; i < tracer->tracees.count; i++) {
        struct thread thread;
        if (tracer->tracees.items[i].state != TRACEE_STOPPED)
            continue;
        if (!read_stopped_thread(tracer->tracees.items[i].id, &thread))
            return fail_process_gone(tracer->pause->pid, tracer->error);
        if (!VECTOR_PUSH(threads, thread))
            return FAIL_MEMORY(tracer->error);
    }
    return threads->count > 0 || fail_process_gone(tracer->pause->pid, tracer->error);
}

/* A thread that never stopped cannot be detached. The kernel lets it go when this thread ends, which
 * is why tracing has a thread of its own. */
static void *trace(void *argument)
{
    struct tracer *tracer = argument;
    struct pause *pause = tracer->pause;
    thread_list threads = {0};
    tracer->succeeded = stop_all_threads(tracer) && read_threads(tracer, &threads) &&
                        pause->work(pause->context, &threads, tracer->deadline_ns, tracer->error);
    for (size_t i = 0; i < tracer->tracees.count; i++) {
        const struct tracee *tracee = &tracer->tracees.items[i];
        if (tracee->state == TRACEE_STOPPED &&
            ptrace(PTRACE_DETACH, tracee->id, NULL, (void *)(intptr_t)tracee->signal) != 0 &&
            tracer->succeeded)
            tracer->succeeded = fail_process_gone(pause->pid, tracer->error);
    }
    pause->paused_ns = tracer->started_ns ? clock_now_ns() - tracer->started_ns : 0;
    VECTOR_FREE(&threads);
    return NULL;
}

/* A thread that calls exec waits until the threads that it killed are reaped, and meanwhile blocks
 * PTRACE_SEIZE. So the tracer cannot be the only one that reaps. */
static void reap_until_done(struct tracer *tracer, pthread_t thread)
{
    for (;;) {
        struct timespec until;
        clock_gettime(CLOCK_REALTIME, &until);
        until.tv_nsec += REAP_INTERVAL_NS;
        until.tv_sec += until.tv_nsec / NS_PER_SECOND;
        until.tv_nsec %= NS_PER_SECOND;
        if (pthread_timedjoin_np(thread, NULL, &until) != ETIMEDOUT)
            return;
        int signal;
        pthread_mutex_lock(&tracer->lock);
        for (size_t i = 0; i < tracer->tracees.count; i++)
            poll_thread(tracer->tracees.items[i].id, &signal);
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
    int cause = pthread_create(&thread, NULL, trace, &tracer);
    if (cause)
        error_set(error, ERROR_FAILED,
                  "cannot start a thread: %s; raise `ulimit -u` or the container's limit on processes",
                  strerror(cause));
    else
        reap_until_done(&tracer, thread);

    pthread_sigmask(SIG_SETMASK, &before, NULL);
    VECTOR_FREE(&tracer.tracees);
    index_map_deinit(&tracer.known);
    return tracer.succeeded;
}
