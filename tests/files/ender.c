/* Leaks cycles, and then ends in the way that its argument names. Each cycle is one object of class Knot. */
#include "sample.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum { KNOTS = 100, WORKERS = 4, ROUNDS = 10, EXIT_STATUS = 7 };

static const struct uk_class *knot_class;
static atomic_int workers_started;
static atomic_bool finished;

static void leak(struct uk_heap *heap, int count)
{
    for (int i = 0; i < count; i++) {
        uk_value knot = need_value(heap, uk_object_new(heap, knot_class));
        uk_object_set(heap, knot, 0, knot);
    }
}

static struct uk_heap *leaky_heap(int count)
{
    struct uk_heap *heap = need_heap(&(struct uk_options){.trigger = UK_TRIGGER_OFF});
    leak(heap, count);
    return heap;
}

static pthread_t start(void *(*work)(void *))
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, work, NULL) != 0)
        abort();
    return thread;
}

static void *release(void *unused)
{
    uk_heap_destroy(leaky_heap(KNOTS));
    return unused;
}

static void *leave(void *unused)
{
    (void)unused;
    leaky_heap(KNOTS);
    exit(EXIT_STATUS);
}

static void *crash(void *unused)
{
    (void)unused;
    leaky_heap(KNOTS);
    abort();
}

static void *stay_clean(void *unused)
{
    uk_heap_destroy(leaky_heap(0));
    return unused;
}

/* The request that leaks most is neither the first nor the last. */
static void *serve_requests(void *unused)
{
    struct uk_heap *heap = leaky_heap(0);
    for (int i = 0; i < ROUNDS; i++) {
        leak(heap, i == ROUNDS / 2 ? KNOTS : i);
        uk_heap_reset(heap);
    }
    uk_heap_destroy(heap);
    return unused;
}

static void *serve_in_threads(void *unused)
{
    pthread_t workers[WORKERS];
    for (int i = 0; i < WORKERS; i++)
        workers[i] = start(serve_requests);
    for (int i = 0; i < WORKERS; i++)
        pthread_join(workers[i], NULL);
    return unused;
}

static void *idle(void *unused)
{
    leaky_heap(KNOTS);
    for (workers_started++;;)
        pause();
    return unused;
}

static void start_idlers(void)
{
    for (int i = 0; i < WORKERS; i++)
        start(idle);
    while (workers_started < WORKERS)
        usleep(1000);
}

static void *exit_among_threads(void *unused)
{
    start_idlers();
    pthread_join(start(leave), NULL);
    return unused;
}

static void *crash_among_threads(void *unused)
{
    start_idlers();
    pthread_join(start(crash), NULL);
    return unused;
}

static void *end_at_once(void *unused)
{
    return unused;
}

/* This thread spends much of its time in the collector, where no heap can be read, and starts threads that
 * end at once. */
static void *collect_often(void *unused)
{
    enum { KEPT = 20000 };
    struct uk_heap *heap = leaky_heap(0);
    uk_value kept = need_value(heap, uk_vec_new(heap, KEPT));
    for (int i = 0; i < KEPT; i++)
        need(heap, uk_vec_push(heap, &kept, uk_object_new(heap, knot_class)));
    for (workers_started++; !finished;) {
        uk_collect(heap);
        pthread_join(start(end_at_once), NULL);
    }
    return unused;
}

static void *serve_beside_collector(void *unused)
{
    pthread_t collector = start(collect_often);
    while (!workers_started)
        usleep(1000);
    serve_requests(unused);
    finished = true;
    pthread_join(collector, NULL);
    return unused;
}

static void *outlive_main(void *unused)
{
    (void)unused;
    start(serve_requests);
    pthread_exit(NULL);
}

static void *exec_again(void *unused)
{
    execl("/proc/self/exe", "ender", "release", NULL);
    return unused;
}

static void *exec_among_threads(void *unused)
{
    start_idlers();
    pthread_join(start(exec_again), NULL);
    return unused;
}

/* A child that inherited a breakpoint would die of SIGTRAP. */
static void *fork_children(void *unused)
{
    for (int i = 0; i < ROUNDS; i++) {
        int status = 1;
        pid_t child = fork();
        if (child == 0) {
            uk_heap_destroy(leaky_heap(2 * KNOTS));
            _exit(0);
        }
        if (waitpid(child, &status, 0) != child || status != 0)
            abort();
    }
    return release(unused);
}

static void do_nothing(int number)
{
    (void)number;
}

static void *serve_under_timer(void *unused)
{
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = do_nothing, .sa_flags = SA_RESTART}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 1000}, {0, 1000}}, NULL);
    return serve_requests(unused);
}

/* Prints the number and the sender of each signal that it catches, until its input ends. */
static void print_signal(int number, siginfo_t *signal, void *context)
{
    (void)context;
    dprintf(STDOUT_FILENO, "signal %d from %d\n", number, signal->si_pid);
}

static void *report_signals(void *unused)
{
    const int caught[] = {SIGINT, SIGUSR1, SIGUSR2, SIGTRAP, SIGRTMIN};
    struct sigaction action = {.sa_sigaction = print_signal, .sa_flags = SA_SIGINFO | SA_RESTART};
    sigfillset(&action.sa_mask);
    for (size_t i = 0; i < sizeof caught / sizeof *caught; i++)
        sigaction(caught[i], &action, NULL);
    struct uk_heap *heap = leaky_heap(KNOTS);
    dprintf(STDOUT_FILENO, "%d\nready\n", getpid());
    for (char byte; read(STDIN_FILENO, &byte, 1) == 1;)
        continue;
    uk_heap_destroy(heap);
    return unused;
}

static const struct {
    const char *name;
    void *(*end)(void *);
} modes[] = {
    {"release", release},
    {"clean", stay_clean},
    {"exit", leave},
    {"crash", crash},
    {"requests", serve_requests},
    {"threads", serve_in_threads},
    {"exit-among-threads", exit_among_threads},
    {"crash-among-threads", crash_among_threads},
    {"exec-among-threads", exec_among_threads},
    {"beside-collector", serve_beside_collector},
    {"outlive-main", outlive_main},
    {"fork", fork_children},
    {"timer", serve_under_timer},
    {"signals", report_signals},
};

int main(int argc, char **argv)
{
    knot_class = need_class(UK_CLASS("Knot", "self"));
    for (size_t i = 0; argc == 2 && i < sizeof modes / sizeof *modes; i++) {
        if (strcmp(argv[1], modes[i].name) == 0)
            modes[i].end(NULL);
    }
    return 0;
}
