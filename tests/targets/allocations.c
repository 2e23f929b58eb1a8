/* Uses malloc in the ways that its arguments name, reports the blocks that it holds, and waits for its input
 * to close. It avoids stdio, which would allocate blocks that it does not know of. */
#include "allocations.h"

#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define PAGE ((size_t)4096)
#define MIB ((size_t)1 << 20)

enum { SLOTS_PER_CHURN = 600, CHURN_STEPS = 6000, BELOW_MMAP_THRESHOLD = 120000 };

static struct allocation_report report;
static _Atomic size_t slots_used;
static pthread_barrier_t barrier;

static void require(bool condition)
{
    if (!condition)
        abort();
}

static struct allocation *take_slots(size_t count)
{
    size_t first = atomic_fetch_add(&slots_used, count);
    require(first + count <= ALLOCATION_LIMIT);
    return &report.blocks[first];
}

static void *record(struct allocation *slot, void *block)
{
    require(block != NULL);
    *slot = (struct allocation){(uintptr_t)block, malloc_usable_size(block)};
    return block;
}

static void *keep(void *block)
{
    return record(take_slots(1), block);
}

static void release(struct allocation *slot)
{
    free((void *)slot->address);
    *slot = (struct allocation){0};
}

/* Leaves free blocks in the thread's cache, in the fast bins and in the other bins. */
static void churn(struct allocation *slots, unsigned *seed)
{
    static const size_t limits[] = {100, 100, 1100, 9000};
    for (int step = 0; step < CHURN_STEPS; step++) {
        struct allocation *slot = &slots[rand_r(seed) % SLOTS_PER_CHURN];
        size_t size = 1 + (size_t)rand_r(seed) % limits[rand_r(seed) % 4];
        if (!slot->address)
            memset(record(slot, step % 16 ? malloc(size) : memalign(128, size)), step, size);
        else if (step % 8 == 0)
            record(slot, realloc((void *)slot->address, size));
        else
            release(slot);
    }
    for (size_t i = 0; i < SLOTS_PER_CHURN; i += 3)
        release(&slots[i]);
}

static void use_small(void)
{
    struct allocation *slots = take_slots(SLOTS_PER_CHURN);
    unsigned seed = (unsigned)(slots - report.blocks);
    churn(slots, &seed);
}

static char *map_filled(size_t size)
{
    char *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    require(memory != MAP_FAILED);
    return memset(memory, 'm', size);
}

/* The kernel merges these chunks' mappings with each other, and with the program's own in between. */
static void use_mapped(void)
{
    memset(keep(malloc(3 * MIB)), 1, 3 * MIB);
    map_filled(3 * MIB + PAGE);
    keep(realloc(malloc(MIB), 2 * MIB));
    keep(malloc(300000));
    map_filled(5 * PAGE);
    keep(record(&report.untouched, calloc(32, MIB)));
}

static void use_aligned(void)
{
    for (size_t alignment = 32; alignment <= 2 * MIB; alignment *= 4)
        keep(memalign(alignment, MIB));
    keep(realloc(memalign(PAGE, MIB), 3 * MIB));
    keep(realloc(memalign(64, 3 * MIB), MIB));
}

/* Data that has the form of a mapped chunk's header. */
static void forge_header(void)
{
    memcpy(map_filled(64 * PAGE) + 7 * PAGE, (uint64_t[]){0, 40 * PAGE | 2}, 2 * sizeof(uint64_t));
}

static void grow_arena(size_t bytes)
{
    for (size_t i = 0; i < bytes / BELOW_MMAP_THRESHOLD; i++)
        keep(malloc(BELOW_MMAP_THRESHOLD));
}

static void share_sbrk(void)
{
    memset(sbrk(10000), 's', 10000);
    grow_arena(MIB);
}

/* With a mapping in the way of sbrk, the main arena goes on in separate mappings. */
static void block_sbrk(void)
{
    void *end = (void *)(((uintptr_t)sbrk(0) + PAGE - 1) / PAGE * PAGE);
    require(mmap(end, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) == end);
    grow_arena(4 * MIB);
}

/* Thread 0 needs a second heap, thread 1 leaves its cache empty, and thread 2 ends. */
static void *work(void *argument)
{
    uintptr_t index = (uintptr_t)argument;
    keep(malloc(1));
    if (index == 0)
        grow_arena(70 * MIB);
    if (index != 1)
        use_small();
    pthread_barrier_wait(&barrier);
    if (index == 2)
        return NULL;
    for (;;)
        pause();
}

static pthread_t start_thread(void *(*function)(void *), void *argument)
{
    pthread_t thread;
    require(pthread_create(&thread, NULL, function, argument) == 0);
    report.threads_started++;
    return thread;
}

static void use_threads(void)
{
    pthread_t threads[ALLOCATING_THREADS];
    pthread_barrier_init(&barrier, NULL, ALLOCATING_THREADS + 1);
    for (uintptr_t i = 0; i < ALLOCATING_THREADS; i++)
        threads[i] = start_thread(work, (void *)i);
    pthread_barrier_wait(&barrier);
    pthread_join(threads[2], NULL);
}

static void *churn_forever(void *argument)
{
    (void)argument;
    struct allocation slots[SLOTS_PER_CHURN] = {0};
    for (unsigned seed = 1;;)
        churn(slots, &seed);
    return NULL;
}

static void stay_busy(void)
{
    start_thread(churn_forever, NULL);
}

/* ---- Damage. It is done last, since malloc and mallinfo2 would trip over it. ---- */

static struct {
    volatile uint64_t *word;
    uint64_t value;
} stray_write;

static void plan_write(uintptr_t address, uint64_t value)
{
    stray_write.word = (volatile uint64_t *)address;
    stray_write.value = value;
}

static void damage_header(void)
{
    keep(malloc(BELOW_MMAP_THRESHOLD));
    record(&report.damaged, keep(malloc(BELOW_MMAP_THRESHOLD)));
    plan_write(report.damaged.address - sizeof(uint64_t), UINT64_C(0x4141414141414141));
    grow_arena(4 * MIB);
}

static void damage_top(void)
{
    grow_arena(MIB);
    const struct allocation *last = &report.blocks[slots_used - 1];
    plan_write(last->address + last->usable_size, UINT64_MAX);
}

/* A double free makes a cached block link to itself. */
static void damage_cache(void)
{
    struct allocation slot;
    uintptr_t block = (uintptr_t)record(&slot, malloc(1000));
    release(&slot);
    plan_write(block, block ^ block >> 12);
}

static const struct {
    const char *name;
    void (*run)(void);
} steps[] = {
    {"small", use_small},     {"mapped", use_mapped},      {"aligned", use_aligned},
    {"forged", forge_header}, {"shared-sbrk", share_sbrk}, {"blocked-sbrk", block_sbrk},
    {"threads", use_threads}, {"busy", stay_busy},         {"bad-header", damage_header},
    {"bad-top", damage_top},  {"bad-cache", damage_cache},
};

int main(int count, char **arguments)
{
    for (int i = 1; i < count; i++) {
        size_t step = 0;
        while (strcmp(arguments[i], steps[step].name) != 0)
            require(++step < sizeof steps / sizeof *steps);
        steps[step].run();
    }
#ifdef __GLIBC__
    if (count > 1) {
        struct mallinfo2 totals = mallinfo2();
        report.system_bytes = totals.arena + totals.hblkhd / PAGE * PAGE; /* glibc 2.43 miscounts a little */
        report.used_bytes = totals.uordblks + totals.hblkhd;
    }
#endif
    if (stray_write.word)
        *stray_write.word = stray_write.value;
    char byte;
    require(write(STDOUT_FILENO, &report, sizeof report) == sizeof report);
    _exit(read(STDIN_FILENO, &byte, 1) != 0);
}
