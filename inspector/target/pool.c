#include "inspector/target/pool.h"

#include "inspector/base/clock.h"
#include "inspector/target/blocking.h"
#include "inspector/target/matching.h"
#include "inspector/target/pause.h"
#include "inspector/target/refusal.h"

#include <elf.h>
#include <errno.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    /* Without PTRACE_O_TRACESYSGOOD, a worker that is stopped at a call when we die would get a SIGTRAP. */
    WORKER_OPTIONS = PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACEEXEC,
    MASTER_OPTIONS = WORKER_OPTIONS | PTRACE_O_TRACEFORK,
    CALL_STOP = SIGTRAP | 0x80,
    WORKER_LIMIT = 1 << 16,
    SEIZE_TRIES = 2, /* the master may have stopped tracing a worker just after our first try */
    TICK_NS = 10 * NS_PER_MS,
    LAST_STOP_TIMEOUT_NS = NS_PER_SECOND,
};

static bool is_master(const struct pool *pool, int32_t id)
{
    return pool->scope->is_master && id == pool->scope->pid;
}

static struct pool_member *find_member(struct pool *pool, int32_t id)
{
    for (size_t i = 0; i < pool->members.count; i++) {
        if (pool->members.items[i].id == id && pool->members.items[i].state != MEMBER_GONE)
            return &pool->members.items[i];
    }
    return NULL;
}

/* ---- Attaching ---- */

/* An idle worker waits in one of these calls, with no timeout, so the kernel restarts it even if we die.
 * Others may fail, or return early, as with part of a write. */
static bool would_be_disturbed(int32_t id)
{
    struct blocked_thread blocked;
    if (!blocked_thread_find(id, &blocked))
        return false;
    int64_t call = blocked.thread.cpu.system_call;
    return call != SYS_accept && call != SYS_accept4 && call != SYS_read;
}

/* The master traces a worker for a moment to write its slow log. */
static bool seize_worker(struct pool_member *worker, struct error *error)
{
    for (int tries = 1; process_is_same(worker->id, worker->start_time); tries++) {
        if (would_be_disturbed(worker->id))
            return true;
        if (ptrace(PTRACE_SEIZE, worker->id, NULL, (void *)WORKER_OPTIONS) == 0) {
            ptrace(PTRACE_INTERRUPT, worker->id, NULL, NULL);
            worker->state = MEMBER_STARTING;
            return true;
        }
        int cause = errno;
        struct task_status status;
        if (!procfs_status(worker->id, &status) || !status.has_memory)
            break;
        if (status.tracer == gettid())
            worker->state = MEMBER_STARTING; /* it was forked after we attached to its master */
        if (status.tracer && (status.tracer == gettid() || status.tracer == status.parent))
            return true;
        if (tries == SEIZE_TRIES)
            return explain_attach_failure(worker->id, worker->id, cause, error);
    }
    worker->state = MEMBER_GONE;
    return true;
}

static bool add_worker(struct pool *pool, int32_t id, struct error *error)
{
    struct pool_member worker = {.id = id, .state = MEMBER_POSTPONED};
    return find_member(pool, id) || !process_start_time(id, &worker.start_time) ||
           VECTOR_PUSH(&pool->members, worker) || FAIL_MEMORY(error);
}

static bool has_title(int32_t id, const char *title)
{
    struct text line = {0};
    bool same = process_command_line(id, &line) && strcmp(text_string(&line), title) == 0;
    text_deinit(&line);
    return same;
}

/* A worker has its master's title for a moment after the fork. A master that is a container's first process
 * also has children that are no workers. */
static bool add_workers(struct pool *pool, const struct task_status *master, struct error *error)
{
    int32_t *children = malloc(WORKER_LIMIT * sizeof *children);
    size_t count = children ? procfs_children(master->process_id, children, WORKER_LIMIT) : 0;
    const char *title = pool->scope->title;
    struct text first_title = {0};
    process_command_line(master->process_id, &first_title);
    bool added = children || FAIL_MEMORY(error);
    for (size_t i = 0; added && i < count; i++) {
        struct task_status status;
        if (procfs_status(children[i], &status) && strcmp(status.name, master->name) == 0 &&
            (!title || has_title(children[i], text_string(&first_title)) || has_title(children[i], title)))
            added = add_worker(pool, children[i], error);
    }
    text_deinit(&first_title);
    free(children);
    return added;
}

/* The kernel does not report a fork that began before we attached. So the workers are listed only once the
 * master is seen to be waiting. */
static bool attach_workers(struct pool *pool, struct error *error)
{
    struct task_status master;
    if (!pool->attached && pool->scope->is_master) {
        if (!procfs_status(pool->scope->pid, &master) || master.state == 'R' || master.state == 'D')
            return true;
        if (!add_workers(pool, &master, error))
            return false;
    }
    for (size_t i = 0; i < pool->members.count; i++) {
        if (pool->members.items[i].state == MEMBER_POSTPONED && !seize_worker(&pool->members.items[i], error))
            return false;
    }
    pool->attached = true;
    return true;
}

/* The master is not interrupted. It stops only for its forks and its signals. */
bool pool_attach(struct pool *pool, struct error *error)
{
    int32_t pid = pool->scope->pid;
    if (!pool->scope->is_master)
        return add_worker(pool, pid, error) && attach_workers(pool, error);
    if (ptrace(PTRACE_SEIZE, pid, NULL, (void *)MASTER_OPTIONS) != 0)
        return explain_attach_failure(pid, pid, errno, error);
    return (VECTOR_PUSH(&pool->members, (struct pool_member){.id = pid, .state = MEMBER_RUNNING}) ||
            FAIL_MEMORY(error)) &&
           attach_workers(pool, error);
}

/* ---- Stops ---- */

/* These requests fail only for a member that was killed, whose exit is reported next. */
static void release(struct pool_member *member, int signal)
{
    ptrace(PTRACE_DETACH, member->id, NULL, (void *)(intptr_t)signal);
    member->state = MEMBER_GONE;
}

static void resume(struct pool *pool, struct pool_member *member, int signal)
{
    if (pool->releasing) {
        release(member, signal);
        return;
    }
    enum __ptrace_request request = member->suspended             ? PTRACE_LISTEN
                                    : is_master(pool, member->id) ? PTRACE_CONT
                                                                  : PTRACE_SYSCALL;
    ptrace(request, member->id, NULL, (void *)(intptr_t)signal);
    member->state = MEMBER_RUNNING;
}

/* A traced process is woken even by a signal that it ignores, which may have made its call fail. */
static void pass_signal(struct pool *pool, struct pool_member *member, int signal)
{
    if (!is_stop_signal(signal) && signal != SIGCONT)
        restart_failed_call(member->id);
    resume(pool, member, signal);
}

static bool is_entering(int32_t id, int64_t number)
{
    struct host_registers registers;
    if (ptrace(PTRACE_GETREGSET, id, (void *)NT_PRSTATUS, host_registers_area(&registers)) != 0)
        return false;
    struct system_call call = host_current_call(&registers);
    return call.number == number && !call.has_returned;
}

static void handle_call(struct pool *pool, struct pool_member *worker, uint64_t stopped_ns)
{
    bool wanted = !pool->releasing && is_entering(worker->id, pool->call);
    if (wanted && pool->scope->title && !has_title(worker->id, pool->scope->title)) {
        release(worker, 0);
    } else if (wanted && pool->should_hold(pool->context, worker->id)) {
        worker->state = MEMBER_HELD;
        pool->held = worker->id;
        pool->held_since_ns = stopped_ns;
        pool->releasing = true;
    } else {
        resume(pool, worker, 0);
    }
}

/* This is a member's first stop, or job control has suspended or continued it. A call that job control
 * interrupted would have failed without us. A new worker has its master's options, with which its own
 * children would be traced too. */
static void handle_event_stop(struct pool *pool, struct pool_member *member, int signal)
{
    if (!member->suspended && !is_stop_signal(signal))
        restart_failed_call(member->id);
    member->suspended = is_stop_signal(signal);
    if (!is_master(pool, member->id))
        ptrace(PTRACE_SETOPTIONS, member->id, NULL, (void *)WORKER_OPTIONS);
    resume(pool, member, 0);
}

static void handle_stop(struct pool *pool, struct pool_member *member, uint64_t stopped_ns)
{
    int event = member->stop >> 8;
    pool->master_execs += event == PTRACE_EVENT_EXEC && is_master(pool, member->id);
    if (member->stop == CALL_STOP)
        handle_call(pool, member, stopped_ns);
    else if (event == PTRACE_EVENT_STOP)
        handle_event_stop(pool, member, member->stop & 0xff);
    else if (event == PTRACE_EVENT_EXEC && !is_master(pool, member->id))
        release(member, 0);
    else
        resume(pool, member, 0);
}

/* A stop for a signal is passed on without being consumed, which would clear the signal in the kernel. Any
 * other is consumed and put aside, since the kernel reports its tracees in a fixed order, and the first few
 * would keep the rest waiting. False if nothing was pending. */
static bool collect_event(struct pool *pool)
{
    enum { OURS = __WALL | __WNOTHREAD | WNOHANG };
    siginfo_t event = {0}, consumed;
    if (waitid(P_ALL, 0, &event, WEXITED | WSTOPPED | WNOWAIT | OURS) != 0 || !event.si_pid)
        return false;
    bool stopped = event.si_code == CLD_TRAPPED || event.si_code == CLD_STOPPED;
    struct pool_member *member = find_member(pool, event.si_pid), newcomer = {.id = event.si_pid};
    if (!member)
        member =
            stopped && VECTOR_PUSH(&pool->members, newcomer) ? find_member(pool, event.si_pid) : &newcomer;

    if (stopped && event.si_status >> 8 == 0 && event.si_status != CALL_STOP) {
        pass_signal(pool, member, event.si_status);
        return true;
    }
    waitid(P_PID, (id_t)event.si_pid, &consumed, (stopped ? WSTOPPED : WEXITED) | OURS);
    member->state = stopped ? MEMBER_STOPPED : MEMBER_GONE;
    member->stop = event.si_status;
    if (stopped && member == &newcomer)
        release(member, 0); /* there is no memory to keep track of it */
    return true;
}

static void await_event(uint64_t deadline_ns)
{
    uint64_t now = clock_now_ns(), left = deadline_ns > now ? deadline_ns - now : 0;
    sigset_t child;
    sigemptyset(&child);
    sigaddset(&child, SIGCHLD);
    sigtimedwait(&child, NULL, &(struct timespec){.tv_nsec = (long)(left < TICK_NS ? left : TICK_NS)});
}

bool pool_step(struct pool *pool, uint64_t deadline_ns, struct error *error)
{
    uint64_t now = clock_now_ns();
    size_t events = 0, kept = 0;
    while (events <= pool->members.count && collect_event(pool))
        events++;
    for (size_t i = 0; i < pool->members.count; i++) {
        struct pool_member *member = &pool->members.items[i];
        if (member->state == MEMBER_STOPPED)
            handle_stop(pool, member, now);
        if (member->state != MEMBER_GONE)
            pool->members.items[kept++] = *member;
    }
    pool->members.count = kept;
    if (!pool->releasing && !find_member(pool, pool->scope->pid))
        return FAIL(error,
                    pool->scope->is_master
                        ? "the master, process %d, exited before a request was captured; give its new id"
                        : "worker %d exited before a request was captured; give its master's id, to "
                          "follow workers as they are replaced",
                    pool->scope->pid);
    if (!pool->releasing && !attach_workers(pool, error))
        return false;
    if (!events)
        await_event(deadline_ns);
    return true;
}

size_t pool_worker_count(const struct pool *pool)
{
    size_t count = 0;
    for (size_t i = 0; i < pool->members.count; i++)
        count += pool->members.items[i].state != MEMBER_GONE && !is_master(pool, pool->members.items[i].id);
    return count;
}

bool pool_release_held(struct pool *pool)
{
    struct pool_member *worker = find_member(pool, pool->held);
    if (worker)
        worker->state = MEMBER_GONE;
    return worker && ptrace(PTRACE_DETACH, worker->id, NULL, NULL) == 0;
}

static bool any_is_starting(const struct pool *pool)
{
    for (size_t i = 0; i < pool->members.count; i++) {
        if (pool->members.items[i].state == MEMBER_STARTING)
            return true;
    }
    return false;
}

/* A worker that we interrupted may need its call restarted. */
void pool_deinit(struct pool *pool)
{
    struct error none;
    uint64_t deadline = clock_now_ns() + LAST_STOP_TIMEOUT_NS;
    pool->releasing = true;
    while (any_is_starting(pool) && clock_now_ns() < deadline)
        pool_step(pool, deadline, &none);
    VECTOR_FREE(&pool->members);
}
