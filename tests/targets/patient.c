/* A target that reads one command per line, and answers each with a line. patient.php does the same. Its
 * argument is how many megabytes to fill, which makes a pause long enough to catch. */
#include "sample.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

enum { PAIRS = 10, ENTRIES = 1000, ENTRY_BYTES = 200, SLEEP_MS = 300 };

static struct uk_heap *heap;
static const struct uk_class *owner_class, *part_class, *cache_class, *entry_class;
static uk_value cache;
static char *volatile padding;
static atomic_int signals;

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>

/* LeakSanitizer traces its own process as that exits, and fails if a test has attached just then. */
int __lsan_is_turned_off(void)
{
    return 1;
}
#endif

static void leak_pairs(void)
{
    for (int i = 0; i < PAIRS; i++) {
        uk_value owner = need_value(heap, uk_object_new(heap, owner_class));
        uk_object_set(heap, owner, 0, need_value(heap, uk_object_new(heap, part_class)));
        uk_object_set(heap, uk_object_get(owner, 0), 0, owner);
    }
}

static void fill_cache(void)
{
    static const char text[ENTRY_BYTES];
    for (int i = 0; i < ENTRIES; i++) {
        uk_value entry = need_value(heap, uk_object_new(heap, entry_class));
        uk_object_set(heap, entry, 0, need_value(heap, uk_string_new(heap, text, sizeof text)));
        need(heap, uk_vec_push(heap, uk_object_slot(cache, 0), entry));
    }
}

static void count_signal(int number)
{
    (void)number;
    signals++;
}

static int64_t now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void sleep_and_report(void)
{
    int64_t start = now_ms();
    bool whole = nanosleep(&(struct timespec){.tv_nsec = SLEEP_MS * 1000000L}, NULL) == 0;
    puts(whole && now_ms() - start >= SLEEP_MS ? "slept" : "woken");
}

static void wait_in_epoll(int timeout_ms)
{
    struct epoll_event event = {.events = EPOLLIN};
    int poller = epoll_create1(0);
    epoll_ctl(poller, EPOLL_CTL_ADD, STDIN_FILENO, &event);
    puts(epoll_wait(poller, &event, 1, timeout_ms) < 0 && errno == EINTR ? "EINTR" : "readable");
    close(poller);
}

static void *exec_cat(void *unused)
{
    execlp("cat", "cat", (char *)NULL);
    return unused;
}

static void run_command(const char *command)
{
    pthread_t thread;
    if (strcmp(command, "grow\n") == 0) {
        leak_pairs();
        fill_cache();
        puts("grown");
    } else if (strcmp(command, "signals\n") == 0) {
        printf("%d\n", signals);
    } else if (strcmp(command, "sleep\n") == 0) {
        sleep_and_report();
    } else if (strcmp(command, "epoll\n") == 0) {
        wait_in_epoll(-1);
    } else if (strcmp(command, "timed epoll\n") == 0) {
        wait_in_epoll(INT32_MAX);
    } else if (strcmp(command, "exec\n") == 0 && pthread_create(&thread, NULL, exec_cat, NULL) == 0) {
        pthread_join(thread, NULL);
    } else {
        fputs(command, stdout);
    }
}

int main(int argc, char **argv)
{
    size_t bytes = argc > 1 ? strtoul(argv[1], NULL, 10) << 20 : 1;
    heap = need_heap(&(struct uk_options){.trigger = UK_TRIGGER_OFF});
    padding = memset(need_memory(heap, malloc(bytes)), 1, bytes);
    owner_class = need_class(UK_CLASS("Owner", "part"));
    part_class = need_class(UK_CLASS("Part", "owner"));
    cache_class = need_class(UK_CLASS("Cache", "entries"));
    entry_class = need_class(UK_CLASS("Entry", "text"));
    need(heap, uk_root_add(heap, "cache", &cache, 1));
    cache = need_value(heap, uk_object_new(heap, cache_class));
    uk_object_set(heap, cache, 0, need_value(heap, uk_vec_new(heap, 0)));
    leak_pairs();
    fill_cache();

    sigaction(SIGRTMIN, &(struct sigaction){.sa_handler = count_signal, .sa_flags = SA_RESTART}, NULL);
    setvbuf(stdout, NULL, _IOLBF, 0);
    puts("ready");
    for (char command[64]; fgets(command, sizeof command, stdin);)
        run_command(command);
    uk_heap_destroy(heap);
    return ferror(stdin);
}
