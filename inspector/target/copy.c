#include "inspector/target/copy.h"

#include "inspector/base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
    BATCH_BYTES =
        TARGET_HUGE_PAGE, /* what a worker takes at a time, and so how often the deadline is checked */
    BATCH_PIECES = 512,
    WORKER_LIMIT = 8, /* more would only share the same memory bandwidth */
    BYTES_PER_WORKER = 4 << 20,
};

struct batch {
    struct iovec local[BATCH_PIECES], remote[BATCH_PIECES];
    size_t count;
};

/* Workers take batches from the front of one plan. */
struct job {
    struct image *image;
    const run_list *plan;
    enum copy_result (*perform)(struct job *job, struct batch *batch);
    int zeros; /* /dev/zero, or -1 */
    int32_t thread;
    uint64_t deadline_ns;

    pthread_mutex_t lock; /* over what follows, and over the regions' records of their pages */
    size_t run;
    uint64_t offset;
    enum copy_result result;
};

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
        batch->local[batch->count] = (struct iovec){planned_copy_of(job->image, start), size};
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

/* Under shadow paging, the kernel faults once more on each small page that only we have touched. So it is
 * the kernel that writes to those first, as it is the kernel that will copy. */
static enum copy_result fault_in(struct job *job, struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        volatile uint8_t *piece = batch->local[i].iov_base;
        size_t size = batch->local[i].iov_len;
        if (size < TARGET_HUGE_PAGE && read(job->zeros, batch->local[i].iov_base, size) == (ssize_t)size)
            continue;
        for (size_t at = 0; at < size; at += TARGET_PAGE)
            piece[at] = 0;
    }
    return COPY_DONE;
}

void prepare_copy(struct image *image, const run_list *plan)
{
    struct job job = {.image = image,
                      .plan = plan,
                      .perform = fault_in,
                      .zeros = open("/dev/zero", O_RDONLY | O_CLOEXEC),
                      .lock = PTHREAD_MUTEX_INITIALIZER};
    run_job(&job);
    if (job.zeros >= 0)
        close(job.zeros);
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
    for (size_t i = 0; i < image->region_count; i++)
        image->regions[i].whole = plan_covers(&image->regions[i]);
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
