/* A server whose threads each have a heap, and reset it at the end of every request.
 *
 * It prints `ready`, and answers each line of its standard input, such as `q=hemp+rope&max=40`. With
 * --requests=N it serves N generated requests instead, and prints its heaps' figures. */
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "sample.h"
#include "shop.h"

enum { MAX_THREADS = 64, QUERY_BYTES = 4096, SAFE_POINT_INTERVAL_MS = 20 };

static const struct {
    const char *name;
    enum uk_figure figure;
} figures[] = {
    {"array_copies", UK_FIGURE_ARRAY_COPIES},
    {"string_copies", UK_FIGURE_STRING_COPIES},
    {"copied_bytes", UK_FIGURE_COPIED_BYTES},
    {"explicit_allocations", UK_FIGURE_EXPLICIT_ALLOCATIONS},
    {"explicit_ephemeral", UK_FIGURE_EXPLICIT_EPHEMERAL},
    {"explicit_immortal", UK_FIGURE_EXPLICIT_IMMORTAL},
    {"collections", UK_FIGURE_COLLECTIONS},
    {"peak_bytes", UK_FIGURE_PEAK_BYTES},
};

enum { FIGURES = sizeof figures / sizeof *figures };

static struct uk_options options;
static unsigned long threads = 2, generated_requests, minimum, reset_every = 1;

/* State shared by all threads. The lock guards every member. */
static struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    char query[QUERY_BYTES];
    bool has_query, has_ended;
    unsigned long taken, started;
    uint64_t totals[FIGURES], checksum;
} shared = {.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};

/* An idle heap still has to pass safe points, or `unknot collect` would wait for it in vain. */
static void wait_for_change(struct uk_heap *heap)
{
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += SAFE_POINT_INTERVAL_MS * 1000000L;
    until.tv_sec += until.tv_nsec / 1000000000;
    until.tv_nsec %= 1000000000;
    pthread_cond_timedwait(&shared.changed, &shared.lock, &until);
    uk_safe_point(heap);
}

/* Returns the request's number, from 1, or 0 when there are no more. */
static unsigned long take_request(struct uk_heap *heap, char query[QUERY_BYTES])
{
    pthread_mutex_lock(&shared.lock);
    while (!generated_requests && !shared.has_query && !shared.has_ended)
        wait_for_change(heap);
    unsigned long number = shared.has_query || shared.taken < generated_requests ? ++shared.taken : 0;
    if (shared.has_query) {
        memcpy(query, shared.query, QUERY_BYTES);
        shared.has_query = false;
        pthread_cond_broadcast(&shared.changed);
    }
    pthread_mutex_unlock(&shared.lock);
    if (generated_requests)
        shop_generate_query(number, query, QUERY_BYTES);
    return number;
}

static void *work(void *unused)
{
    struct uk_heap *heap = need_heap(&options);
    pthread_mutex_lock(&shared.lock);
    if (++shared.started == threads && !generated_requests)
        puts("ready");
    pthread_mutex_unlock(&shared.lock);

    uint64_t checksum = 0, served = 0;
    char query[QUERY_BYTES];
    for (unsigned long number; (number = take_request(heap, query));) {
        struct answer answer = shop_serve(heap, query);
        if (++served % reset_every == 0)
            uk_heap_reset(heap);
        checksum += answer.checksum;
        if (!generated_requests)
            printf("request %lu: %zu products, in a page of %zu bytes\n", number, answer.products,
                   answer.bytes);
    }

    pthread_mutex_lock(&shared.lock);
    for (size_t i = 0; i < FIGURES; i++)
        shared.totals[i] += uk_heap_figure(heap, figures[i].figure);
    shared.checksum += checksum;
    pthread_mutex_unlock(&shared.lock);
    uk_heap_destroy(heap);
    return unused;
}

static void dispatch_input_lines(void)
{
    char line[QUERY_BYTES];
    for (bool more = true; more;) {
        more = fgets(line, sizeof line, stdin) != NULL;
        pthread_mutex_lock(&shared.lock);
        while (shared.has_query)
            pthread_cond_wait(&shared.changed, &shared.lock);
        if (more)
            snprintf(shared.query, sizeof shared.query, "%.*s", (int)strcspn(line, "\n"), line);
        shared.has_query = more;
        shared.has_ended = !more;
        pthread_cond_broadcast(&shared.changed);
        pthread_mutex_unlock(&shared.lock);
    }
}

static bool parse_options(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--blind") == 0)
            options.blind_copy_on_write = true;
        else if (!parse_heap_option(argv[i], &options) &&
                 !parse_number_option(argv[i], "--threads", &threads) &&
                 !parse_number_option(argv[i], "--minimum", &minimum) &&
                 !parse_number_option(argv[i], "--reset-every", &reset_every) &&
                 !parse_number_option(argv[i], "--requests", &generated_requests))
            return false;
    }
    options.minimum = minimum;
    return reset_every >= 1 && threads >= 1 && threads <= MAX_THREADS;
}

int main(int argc, char **argv)
{
    if (!parse_options(argc, argv)) {
        fputs("usage: request_server " SAMPLE_HEAP_OPTIONS
              " [--blind] [--minimum=BYTES] [--reset-every=REQUESTS]"
              " [--threads=1..64] [--requests=N]\n",
              stderr);
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    shop_open();
    pthread_t workers[MAX_THREADS];
    for (size_t i = 0; i < threads; i++) {
        if (pthread_create(&workers[i], NULL, work, NULL) != 0) {
            fputs("request_server: cannot start a thread; ask for fewer\n", stderr);
            return 1;
        }
    }
    if (!generated_requests)
        dispatch_input_lines();
    for (size_t i = 0; i < threads; i++)
        pthread_join(workers[i], NULL);
    if (generated_requests) {
        printf("checksum %" PRIu64 "\n", shared.checksum);
        for (size_t i = 0; i < FIGURES; i++)
            printf("%s %" PRIu64 "\n", figures[i].name, shared.totals[i]);
    }
    return 0;
}
