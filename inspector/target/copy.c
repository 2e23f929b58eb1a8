#include "inspector/target/copy.h"

#include "inspector/base/clock.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/uio.h>

enum {
    BATCH_BYTES =
        TARGET_HUGE_PAGE, /* what a worker takes at a time, and so how often the deadline is checked */
    BATCH_PIECES = 512,
    WORKER_LIMIT = 8, /* more would only share the same memory bandwidth */
    BYTES_PER_WORKER = 4 << 20,
    WHOLE_FILE_LIMIT = 16 << 20,
};

/* Its untouched pages are zeros, where those of a file's mapping are the file's. */
static bool is_anonymous(const struct mapping *mapping)
{
    return mapping->path[0] != '/' || strcmp(mapping->path, "/dev/zero") == 0 ||
           strcmp(mapping->path, "/anon_hugepage") == 0;
}

static bool is_copied(const struct region *region)
{
    const struct mapping *mapping = &region->mapping;
    bool device = strncmp(mapping->path, "/dev/", 5) == 0 && strncmp(mapping->path, "/dev/shm/", 9) != 0 &&
                  !is_anonymous(mapping);
    return region->local && mapping->writable && !mapping->shared && !device;
}

bool plan_copy(const struct image *image, int pagemap, run_list *plan, struct error *error)
{
    plan->count = 0;
    for (size_t i = 0; i < image->region_count; i++) {
        const struct mapping *mapping = &image->regions[i].mapping;
        struct page_run whole = {mapping->start, mapping->size};
        if (!is_copied(&image->regions[i]))
            continue;
        bool sparse = is_anonymous(mapping) || mapping->size > WHOLE_FILE_LIMIT;
        if (sparse && list_resident_runs(pagemap, whole, plan))
            continue;
        if (!VECTOR_PUSH(plan, whole))
            return FAIL_MEMORY(error);
    }
    return true;
}

uint64_t plan_bytes(const run_list *plan)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < plan->count; i++)
        bytes += plan->items[i].size;
    return bytes;
}

struct batch {
    struct iovec local[BATCH_PIECES], remote[BATCH_PIECES];
    size_t count;
};

/* Workers take batches from the front of one plan. */
struct job {
    struct image *image;
    const run_list *plan;
    enum copy_result (*perform)(struct job *job, struct batch *batch);
    int32_t thread;
    uint64_t deadline_ns;

    pthread_mutex_t lock; /* over what follows, and over the regions' records of their pages */
    size_t run;
    uint64_t offset;
    enum copy_result result;
};

static uint8_t *local_address(const struct image *image, address_t address)
{
    const struct region *region = image_region_at(image, address);
    return region->local + (address.raw - region->mapping.start.raw);
}

/* Pieces end at huge-page boundaries, so that no two workers fault in the same one. */
static void take_batch(struct job *job, struct batch *batch)
{
    batch->count = 0;
    for (uint64_t bytes = 0; job->result == COPY_DONE && job->run < job->plan->count && bytes < BATCH_BYTES &&
                             batch->count < BATCH_PIECES;) {
        const struct page_run *run = &job->plan->items[job->run];
        address_t start = address_add(run->start, job->offset);
        uint64_t size = BATCH_BYTES - start.raw % BATCH_BYTES;
        if (size >= run->size - job->offset) {
            size = run->size - job->offset;
            job->run++;
            job->offset = 0;
        } else {
            job->offset += size;
        }
        batch->local[batch->count] = (struct iovec){local_address(job->image, start), size};
        batch->remote[batch->count++] = (struct iovec){(void *)start.raw, size};
        bytes += size;
    }
}

static void *work(void *argument)
{
    struct job *job = argument;
    struct batch batch;
    for (enum copy_result result = COPY_DONE;; result = job->perform(job, &batch)) {
        pthread_mutex_lock(&job->lock);
        if (job->result == COPY_DONE)
            job->result = result;
        take_batch(job, &batch);
        pthread_mutex_unlock(&job->lock);
        if (!batch.count)
            return NULL;
    }
}

/* A new thread may be queued behind its parent for milliseconds, so each worker is sent to another core. */
static enum copy_result run_job(struct job *job)
{
    pthread_t workers[WORKER_LIMIT - 1];
    size_t started = 0;
    cpu_set_t others;
    pthread_attr_t attributes;
    if (sched_getaffinity(0, sizeof others, &others) == 0 && pthread_attr_init(&attributes) == 0) {
        CPU_CLR((size_t)sched_getcpu(), &others);
        pthread_attr_setaffinity_np(&attributes, sizeof others, &others);
        uint64_t worthwhile = plan_bytes(job->plan) / BYTES_PER_WORKER;
        while (started < WORKER_LIMIT - 1 && started < (size_t)CPU_COUNT(&others) && started < worthwhile &&
               pthread_create(&workers[started], &attributes, work, job) == 0)
            started++;
        pthread_attr_destroy(&attributes);
    }
    work(job);
    while (started)
        pthread_join(workers[--started], NULL);
    return job->result;
}

static enum copy_result fault_in(struct job *job, struct batch *batch)
{
    (void)job;
    for (size_t i = 0; i < batch->count; i++) {
        volatile uint8_t *piece = batch->local[i].iov_base;
        for (size_t at = 0; at < batch->local[i].iov_len; at += TARGET_PAGE)
            piece[at] = 0;
    }
    return COPY_DONE;
}

bool prepare_copy(struct image *image, const run_list *plan, struct error *error)
{
    for (size_t i = 0; i < plan->count; i++) {
        const struct page_run *run = &plan->items[i];
        uint64_t head = -run->start.raw % TARGET_HUGE_PAGE;
        if (run->size >= head + TARGET_HUGE_PAGE)
            madvise(local_address(image, run->start) + head,
                    (run->size - head) / TARGET_HUGE_PAGE * TARGET_HUGE_PAGE, MADV_HUGEPAGE);
    }
    struct job job = {.image = image, .plan = plan, .perform = fault_in, .lock = PTHREAD_MUTEX_INITIALIZER};
    return run_job(&job) == COPY_DONE || FAIL_MEMORY(error);
}

static void advance(struct batch *batch, size_t *piece, size_t bytes)
{
    while (*piece < batch->count && bytes >= batch->local[*piece].iov_len)
        bytes -= batch->local[(*piece)++].iov_len;
    if (*piece == batch->count)
        return;
    batch->local[*piece].iov_base = (uint8_t *)batch->local[*piece].iov_base + bytes;
    batch->remote[*piece].iov_base = (uint8_t *)batch->remote[*piece].iov_base + bytes;
    batch->remote[*piece].iov_len = batch->local[*piece].iov_len -= bytes;
}

static bool mark_pages(struct image *image, struct page_run run, bool loaded)
{
    struct region *region = image_region_at(image, run.start);
    return region_mark_pages(region, (run.start.raw - region->mapping.start.raw) / TARGET_PAGE,
                             run.size / TARGET_PAGE, loaded);
}

static enum copy_result copy_batch(struct job *job, struct batch *batch)
{
    for (size_t piece = 0; piece < batch->count;) {
        if (clock_now_ns() >= job->deadline_ns)
            return COPY_TOO_SLOW;
        size_t left = batch->count - piece;
        ssize_t got =
            process_vm_readv(job->thread, batch->local + piece, left, batch->remote + piece, left, 0);
        if (got < 0 && errno != EFAULT)
            return errno == ESRCH ? COPY_PROCESS_GONE : errno == ENOMEM ? COPY_NO_MEMORY : COPY_REFUSED;
        if (got <= 0) {
            struct page_run page = {address_of((uintptr_t)batch->remote[piece].iov_base), TARGET_PAGE};
            pthread_mutex_lock(&job->lock);
            bool marked = mark_pages(job->image, page, false);
            pthread_mutex_unlock(&job->lock);
            if (!marked)
                return COPY_NO_MEMORY;
            got = TARGET_PAGE;
        }
        advance(batch, &piece, (size_t)got);
    }
    return COPY_DONE;
}

enum copy_result run_copy(struct image *image, int32_t thread, const run_list *plan, uint64_t deadline_ns)
{
    for (size_t i = 0; i < image->region_count; i++) {
        struct region *region = &image->regions[i];
        region->whole =
            is_copied(region) && (is_anonymous(&region->mapping) || region->mapping.size <= WHOLE_FILE_LIMIT);
    }
    for (size_t i = 0; i < plan->count; i++) {
        if (!mark_pages(image, plan->items[i], true))
            return COPY_NO_MEMORY;
    }
    struct job job = {.image = image,
                      .plan = plan,
                      .perform = copy_batch,
                      .thread = thread,
                      .deadline_ns = deadline_ns,
                      .lock = PTHREAD_MUTEX_INITIALIZER};
    return run_job(&job);
}
