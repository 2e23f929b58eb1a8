/* A target that keeps starting short-lived threads until its input ends. Each thread runs the workload of
 * juggler.h on a heap that collects often. All jobs are the same, so it aborts if their results differ.
 *   busy [--mode=...] [--explicit=...] */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "juggler.h"
#include "sample.h"

enum { OBJECTS = 50, TURNS = 6000, WORKERS = 2 };

static struct uk_options options = {.minimum = 256 << 10};
static uint64_t expected;
static unsigned long jobs, collections;
static bool has_ended;

static uint64_t do_job(struct uk_heap *heap)
{
    struct juggler juggler;
    juggler_start(&juggler, heap, OBJECTS);
    for (int turn = 0; turn < TURNS; turn++) {
        juggler_turn(&juggler, turn);
        if (turn % 2000 == 1000)
            uk_collect(heap);
    }
    if (uk_heap_verify(heap))
        abort();
    uk_heap_reset(heap);
    return juggler.checksum;
}

static void *work(void *unused)
{
    struct uk_heap *heap = need_heap(&options);
    for (int i = 0; i < 2; i++)
        if (do_job(heap) != expected)
            abort();
    __atomic_add_fetch(&jobs, 2, __ATOMIC_RELAXED);
    __atomic_add_fetch(&collections, uk_heap_figure(heap, UK_FIGURE_COLLECTIONS), __ATOMIC_RELAXED);
    uk_heap_destroy(heap);
    return unused;
}

static void *spawn_workers(void *unused)
{
    while (!__atomic_load_n(&has_ended, __ATOMIC_RELAXED)) {
        pthread_t workers[WORKERS];
        for (size_t i = 0; i < WORKERS; i++)
            if (pthread_create(&workers[i], NULL, work, NULL) != 0)
                abort();
        for (size_t i = 0; i < WORKERS; i++)
            pthread_join(workers[i], NULL);
    }
    return unused;
}

int main(int argc, char **argv)
{
    for (int i = 1; i < argc; i++)
        if (!parse_heap_option(argv[i], &options))
            return 2;
    juggler_define_classes();
    struct uk_heap *idle = need_heap(&options);
    expected = do_job(idle);
    pthread_t manager;
    if (pthread_create(&manager, NULL, spawn_workers, NULL) != 0)
        return 1;
    puts("ready");
    fflush(stdout);
    while (!input_has_ended())
        uk_safe_point(idle);
    __atomic_store_n(&has_ended, true, __ATOMIC_RELAXED);
    pthread_join(manager, NULL);
    printf("%lu %lu\n", jobs, collections);
    return 0;
}
