#include "inspector/target/spool.h"

#include "inspector/base/figure.h"
#include "inspector/base/index_map.h"
#include "inspector/base/scratch_file.h"
#include "inspector/target/plan.h"
#include "inspector/target/run_sets.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <string.h>

/* The file is sparse. It has a slot for each aligned window of the target's addresses that has been used. */
enum { WINDOW = HUGE_PAGE };

struct slot {
    uint64_t valid[WINDOW / SMALLEST_PAGE / 64];
};

struct spool {
    int file;
    char *folder;
    _Atomic uint64_t written;
    _Atomic int cause;    /* the errno of a read or write that failed */
    pthread_mutex_t lock; /* guards the adding of slots */
    struct index_map slot_index;
    VECTOR(struct slot) slots;
};

bool spool_create(const char *folder, struct spool **spool, struct error *error)
{
    if (!(*spool = malloc(sizeof **spool)))
        return FAIL_MEMORY(error);
    **spool = (struct spool){.file = scratch_file_open(folder), .lock = PTHREAD_MUTEX_INITIALIZER};
    int cause = errno;
    if ((*spool)->file >= 0 && ((*spool)->folder = strdup(folder)))
        return true;
    if ((*spool)->file < 0)
        error_set(error, ERROR_FAILED,
                  "cannot make a file in %s: %s; name a folder that exists, and is writable", folder,
                  strerror(cause));
    else
        error_set_out_of_memory(error);
    spool_destroy(*spool);
    *spool = NULL;
    return false;
}

void spool_destroy(struct spool *spool)
{
    if (!spool)
        return;
    if (spool->file >= 0)
        close(spool->file);
    free(spool->folder);
    index_map_deinit(&spool->slot_index);
    VECTOR_FREE(&spool->slots);
    free(spool);
}

bool spool_check_room(const struct spool *spool, uint64_t bytes, struct error *error)
{
    uint64_t room = free_bytes_beside(spool->file);
    return bytes <= room + spool->written || room == UINT64_MAX ||
           FAIL(error,
                "the copy needs %s in %s, which has %s free, so the process was not stopped; make room, "
                "or name a file on another disk",
                BYTES(bytes), spool->folder, BYTES(room));
}

bool spool_is_in_memory(const struct spool *spool)
{
    return file_is_in_memory(spool->file);
}

bool spool_check(const struct spool *spool, struct error *error)
{
    return !spool->cause ||
           FAIL(error, "cannot keep the copy in %s: %s; make room, or name a file on another disk",
                spool->folder, strerror(spool->cause));
}

/* Moves the front of `rest`, up to the end of its window, into `part`. */
static bool take_window(struct page_run *rest, struct page_run *part)
{
    return take_pages(rest, (WINDOW - rest->start.raw % WINDOW) / host_page_size(), part);
}

static uint32_t slot_of(const struct spool *spool, address_t address)
{
    return index_map_get(&spool->slot_index, address.raw / WINDOW);
}

static uint64_t offset_in(uint32_t slot, address_t address)
{
    return (uint64_t)slot * WINDOW + address.raw % WINDOW;
}

static uint32_t add_slot(struct spool *spool, address_t address)
{
    pthread_mutex_lock(&spool->lock);
    uint32_t slot = slot_of(spool, address);
    if (slot == INDEX_NONE && VECTOR_PUSH(&spool->slots, (struct slot){{0}}) &&
        index_map_put(&spool->slot_index, address.raw / WINDOW, (uint32_t)spool->slots.count - 1))
        slot = (uint32_t)spool->slots.count - 1;
    pthread_mutex_unlock(&spool->lock);
    return slot;
}

bool spool_write(struct spool *spool, struct page_run run, const uint8_t *bytes)
{
    for (struct page_run part; take_window(&run, &part); bytes += part.size) {
        uint32_t slot = add_slot(spool, part.start);
        if (slot == INDEX_NONE || !write_at(spool->file, offset_in(slot, part.start), bytes, part.size)) {
            spool->cause = slot == INDEX_NONE ? ENOMEM : errno;
            return false;
        }
        limit_unwritten_pages(spool->file, part.size, &spool->written);
    }
    return true;
}

static uint64_t page_in_window(address_t page)
{
    return page.raw % WINDOW / host_page_size();
}

bool spool_mark_valid(struct spool *spool, struct page_run run)
{
    for (struct page_run part; take_window(&run, &part);) {
        uint32_t slot = add_slot(spool, part.start);
        if (slot == INDEX_NONE)
            return false;
        for (uint64_t page = page_in_window(part.start), end = page + part.size / host_page_size();
             page < end; page++)
            spool->slots.items[slot].valid[page / 64] |= UINT64_C(1) << page % 64;
    }
    return true;
}

bool spool_has(const struct spool *spool, address_t page)
{
    uint32_t slot = slot_of(spool, page);
    return slot != INDEX_NONE &&
           spool->slots.items[slot].valid[page_in_window(page) / 64] >> page_in_window(page) % 64 & 1;
}

void spool_release(struct spool *spool, struct page_run run)
{
    for (struct page_run part; take_window(&run, &part);) {
        uint32_t slot = slot_of(spool, part.start);
        if (slot != INDEX_NONE)
            fallocate(spool->file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                      (off_t)offset_in(slot, part.start), (off_t)part.size);
    }
}

/* Where the plan covers a region, the pages that it skips are zeros. If some page of the region could not be
 * read, those zeros must be told from it, so they become valid pages of the spool. */
static bool spool_zeros(struct spool *spool, const struct region *region, const run_list *plan)
{
    static const uint8_t zeros[LARGEST_PAGE];
    struct page_run whole = {region->mapping.start, region->mapping.size};
    run_list gaps = {0};
    bool spooled = runs_subtract(&(run_list){&whole, 1, 1}, plan, &gaps);
    for (size_t i = 0; spooled && i < gaps.count; i++) {
        for (struct page_run page; spooled && take_pages(&gaps.items[i], 1, &page);)
            spooled = spool_write(spool, page, zeros) && spool_mark_valid(spool, page);
    }
    VECTOR_FREE(&gaps);
    return spooled;
}

bool spool_adopt_copy(struct image *image, const run_list *plan, const run_list *unreadable)
{
    run_list valid = {0};
    bool adopted = runs_subtract(plan, unreadable, &valid);
    for (size_t i = 0; adopted && i < valid.count; i++)
        adopted = spool_mark_valid(image->spool, valid.items[i]);
    VECTOR_FREE(&valid);
    for (size_t i = 0; i < image->region_count; i++)
        image->regions[i].fully_spooled = plan_covers(&image->regions[i]);
    for (size_t i = 0; adopted && i < unreadable->count; i++) {
        struct region *region = image_region_at(image, unreadable->items[i].start);
        adopted = !region->fully_spooled || spool_zeros(image->spool, region, plan);
        region->fully_spooled = false;
    }
    return adopted;
}

/* Moves the front of `rest` into `part`, as far as its pages are all valid or all not. */
static bool take_alike(const struct spool *spool, struct page_run *rest, struct page_run *part, bool *valid)
{
    uint64_t size = host_page_size(), limit = WINDOW - rest->start.raw % WINDOW;
    *valid = spool_has(spool, rest->start);
    if (slot_of(spool, rest->start) == INDEX_NONE)
        size = limit;
    while (size < limit && size < rest->size && spool_has(spool, address_add(rest->start, size)) == *valid)
        size += host_page_size();
    return take_pages(rest, size / host_page_size(), part);
}

static bool read_valid(struct spool *spool, struct page_run part, uint8_t *into)
{
    ssize_t got =
        pread(spool->file, into, part.size, (off_t)offset_in(slot_of(spool, part.start), part.start));
    if (got != (ssize_t)part.size)
        spool->cause = got < 0 ? errno : EIO;
    return got == (ssize_t)part.size;
}

bool spool_load(struct image *image, const struct region *region, struct page_run run, uint8_t *into)
{
    bool valid;
    for (struct page_run part; take_alike(image->spool, &run, &part, &valid); into += part.size) {
        if (valid ? !read_valid(image->spool, part, into)
                  : !region->fully_spooled &&
                        !image->source.read(image->source.context, part.start, into, part.size))
            return false;
    }
    return true;
}

bool spool_list_held(const struct image *image, const struct region *region, run_list *runs)
{
    struct page_run rest = {region->mapping.start, region->mapping.size};
    bool listed = true, valid;
    for (struct page_run part; listed && take_alike(image->spool, &rest, &part, &valid);) {
        if (valid)
            listed = region_append_run(region, part, runs);
        for (struct page_run page;
             listed && !valid && !region->fully_spooled && region->loaded && take_pages(&part, 1, &page);)
            listed = !region_has_page(region, (page.start.raw - region->mapping.start.raw) / page.size) ||
                     region_append_run(region, page, runs);
    }
    return listed;
}

void spool_read_held(const struct image *image, const struct region *region, struct page_run run,
                     uint8_t *into)
{
    bool valid;
    for (struct page_run part; take_alike(image->spool, &run, &part, &valid); into += part.size) {
        if (valid)
            read_valid(image->spool, part, into);
        else
            memcpy(into, region->local + (part.start.raw - region->mapping.start.raw), part.size);
    }
}
