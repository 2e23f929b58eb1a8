#include "inspector/target/copy.h"

#include "inspector/base/clock.h"
#include "inspector/target/pause.h"
#include "inspector/target/procfs.h"
#include "inspector/target/run_sets.h"
#include "inspector/target/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
    PIECE_BYTES = HUGE_PAGE,     /* the most that a worker takes at a time */
    MIN_PINNED_BYTES = 16 << 10, /* for a smaller piece, checking pagemap costs more than it saves */
    WORKER_LIMIT = 8,            /* more would only share the same memory bandwidth */
    BYTES_PER_WORKER = 4 << 20,
};

/* Workers take pieces from the front of one plan. */
struct job {
    struct image *image;
    const run_list *plan;
    enum copy_result (*perform)(struct job *job, struct page_run piece, uint8_t *into);
    int zeros; /* /dev/zero, or -1 */
    struct copy_source source;
    uint64_t deadline_ns;

    pthread_mutex_t lock; /* guards the fields below */
    run_list *unreadable;
    size_t run;
    uint64_t offset;
    enum copy_result result;
    enum { SHARING_UNKNOWN, SHARING_SOME, SHARING_NONE } sharing;
};

/* Pieces end at huge-page boundaries, so that no two workers fault in the same huge page. */
static struct page_run take_piece(struct job *job)
{
    if (job->result != COPY_DONE || job->run == job->plan->count)
        return (struct page_run){0};
    const struct page_run *run = &job->plan->items[job->run];
    address_t start = address_add(run->start, job->offset);
    uint64_t size = PIECE_BYTES - start.raw % PIECE_BYTES;
    if (size >= run->size - job->offset) {
        size = run->size - job->offset;
        job->run++;
        job->offset = 0;
    } else {
        job->offset += size;
    }
    return (struct page_run){start, size};
}

static void *work(void *argument)
{
    struct job *job = argument;
    uint8_t *buffer = job->image->spool ? malloc(PIECE_BYTES) : NULL;
    for (enum copy_result result = job->image->spool && !buffer ? COPY_NO_MEMORY : COPY_DONE;;) {
        pthread_mutex_lock(&job->lock);
        if (job->result == COPY_DONE)
            job->result = result;
        struct page_run piece = take_piece(job);
        pthread_mutex_unlock(&job->lock);
        if (!piece.size)
            break;
        result = job->perform(job, piece, buffer ? buffer : planned_copy_of(job->image, piece.start));
        if (buffer && result == COPY_DONE && !spool_write(job->image->spool, piece, buffer))
            result = COPY_NOT_SPOOLED;
    }
    free(buffer);
    return NULL;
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
        while (started < WORKER_LIMIT - 1 && started + job->source.is_running < (size_t)CPU_COUNT(&others) &&
               started < worthwhile && pthread_create(&workers[started], &attributes, work, job) == 0)
            started++;
        pthread_attr_destroy(&attributes);
    }
    work(job);
    while (started)
        pthread_join(workers[--started], NULL);
    return job->result;
}

/* Under shadow paging, the kernel faults again on each small page that only user space has touched. The
 * kernel will do the copy, so we have it write to those pages first, by reading /dev/zero into them. */
static enum copy_result fault_in(struct job *job, struct page_run piece, uint8_t *local)
{
    if (piece.size < HUGE_PAGE && read(job->zeros, local, piece.size) == (ssize_t)piece.size)
        return COPY_DONE;
    for (size_t at = 0; at < piece.size; at += host_page_size())
        ((volatile uint8_t *)local)[at] = 0;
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

/* The kernel walks all of the process's page tables to answer, so the answer is cached. */
static bool shares_any_page(struct job *job)
{
    pthread_mutex_lock(&job->lock);
    if (job->sharing == SHARING_UNKNOWN)
        job->sharing = procfs_shares_anonymous_pages(job->source.thread) ? SHARING_SOME : SHARING_NONE;
    bool shares = job->sharing == SHARING_SOME;
    pthread_mutex_unlock(&job->lock);
    return shares;
}

/* pagemap may call all of a huge page exclusive when only its first small page is. */
static bool is_exclusive(struct job *job, struct page_run piece)
{
    uint64_t entries[PIECE_BYTES / SMALLEST_PAGE];
    if (!read_page_entries(job->source.pagemap, piece, entries))
        return false;
    for (uint64_t i = 0; i < piece.size / host_page_size(); i++) {
        if (!entry_is_exclusive(entries[i]))
            return false;
    }
    return piece.size < HUGE_PAGE || !may_be_huge_page(job->source.pagemap, piece.start) ||
           !shares_any_page(job);
}

/* Any failure, such as a seccomp filter's refusal, leaves the piece to /proc/PID/mem. */
static bool copy_pinned(const struct job *job, struct page_run piece, void *into)
{
    struct iovec local = {into, piece.size};
    struct iovec remote = {(void *)piece.start.raw, piece.size};
    return process_vm_readv(job->source.thread, &local, 1, &remote, 1, 0) == (ssize_t)piece.size;
}

/* Like pread, but skips pages of zeros, so that our copy of them takes no memory. */
static ssize_t read_sparsely(const struct copy_source *source, uint8_t *into, struct page_run rest)
{
    uint8_t pages[LARGEST_PAGE];
    ssize_t got = pread(source->memory, pages, rest.size < sizeof pages ? rest.size : sizeof pages,
                        (off_t)rest.start.raw);
    for (ssize_t at = 0; at < got; at += (ssize_t)host_page_size()) {
        if (!page_is_zero(pages + at, host_page_size()) ||
            (source->overwrites && !page_is_zero(into + at, host_page_size())))
            memcpy(into + at, pages + at, host_page_size());
    }
    return got;
}

static enum copy_result copy_unpinned(struct job *job, struct page_run rest, uint8_t *into)
{
    while (rest.size) {
        ssize_t got = job->source.has_zero_pages && !job->image->spool
                          ? read_sparsely(&job->source, into, rest)
                          : pread(job->source.memory, into, rest.size, (off_t)rest.start.raw);
        if (got == 0)
            return COPY_PROCESS_GONE;
        if (got < 0 && errno == ENOMEM)
            return COPY_NO_MEMORY;
        struct page_run done;
        take_pages(&rest, got > 0 ? (uint64_t)got / host_page_size() : 1, &done);
        into += done.size;
        if (got > 0)
            continue;
        pthread_mutex_lock(&job->lock);
        bool noted = VECTOR_PUSH(job->unreadable, done);
        pthread_mutex_unlock(&job->lock);
        if (!noted)
            return COPY_NO_MEMORY;
    }
    return COPY_DONE;
}

static enum copy_result copy_piece(struct job *job, struct page_run piece, uint8_t *into)
{
    if (clock_now_ns() >= job->deadline_ns)
        return COPY_TOO_SLOW;
    if (piece.size >= MIN_PINNED_BYTES && is_exclusive(job, piece) && copy_pinned(job, piece, into))
        return COPY_DONE;
    return copy_unpinned(job, piece, into);
}

enum copy_result run_copy(struct image *image, struct copy_source source, const run_list *runs,
                          uint64_t deadline_ns, run_list *unreadable)
{
    struct job job = {.image = image,
                      .plan = runs,
                      .perform = copy_piece,
                      .source = source,
                      .deadline_ns = deadline_ns,
                      .lock = PTHREAD_MUTEX_INITIALIZER,
                      .unreadable = unreadable};
    enum copy_result result = run_job(&job);
    runs_sort(unreadable);
    return result;
}

bool copy_succeeded(enum copy_result result, const struct image *image, struct error *error)
{
    return result == COPY_DONE || (result == COPY_PROCESS_GONE  ? fail_process_gone(image->pid, error)
                                   : result == COPY_NOT_SPOOLED ? spool_check(image->spool, error)
                                                                : FAIL_MEMORY(error));
}

static bool mark_runs(struct image *image, const run_list *runs, bool loaded)
{
    for (size_t i = 0; i < runs->count; i++) {
        struct page_run run = runs->items[i];
        struct region *region = image_region_at(image, run.start);
        if (!region_mark_pages(region, (run.start.raw - region->mapping.start.raw) / host_page_size(),
                               run.size / host_page_size(), loaded))
            return false;
    }
    return true;
}

bool adopt_copy(struct image *image, const run_list *plan, const run_list *unreadable)
{
    image->copied = true;
    if (image->spool)
        return spool_adopt_copy(image, plan, unreadable);
    for (size_t i = 0; i < image->region_count; i++)
        image->regions[i].fully_loaded = plan_covers(&image->regions[i]);
    return mark_runs(image, plan, true) && mark_runs(image, unreadable, false);
}
