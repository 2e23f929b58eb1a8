/* Bounded reads of an image, which load what is missing from its source. */
#include "inspector/base/budget.h"
#include "inspector/target/image_internal.h"
#include "inspector/target/spool.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

struct region *image_region_at(const struct image *image, address_t address)
{
    size_t low = 0, high = image->region_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        struct region *region = &image->regions[middle];
        if (address_within(address, region->mapping.start, region->mapping.size))
            return region;
        if (address.raw < region->mapping.start.raw)
            high = middle;
        else
            low = middle + 1;
    }
    return NULL;
}

bool region_append_run(const struct region *region, struct page_run run, run_list *runs)
{
    if (!runs->count)
        return VECTOR_PUSH(runs, run);
    struct page_run *last = &runs->items[runs->count - 1];
    if (last->start.raw < region->mapping.start.raw || last->start.raw + last->size < run.start.raw)
        return VECTOR_PUSH(runs, run);
    last->size = run.start.raw + run.size - last->start.raw;
    return true;
}

bool page_is_zero(const void *page, uint64_t size)
{
    static const uint8_t zeros[LARGEST_PAGE];
    return memcmp(page, zeros, size) == 0;
}

bool region_has_page(const struct region *region, uint64_t page)
{
    return region->fully_loaded || (region->loaded && region->loaded[page / 64] >> page % 64 & 1);
}

/* Lists only the pages of our copy that we have touched. The others are zeros, and a large reservation has
 * terabytes of them. */
static bool list_touched(const struct region *region, run_list *runs)
{
    size_t first = runs->count;
    uint64_t start = (uintptr_t)region->local, size = region->mapping.size, before = start % host_page_size();
    struct page_run copy = {address_of(start - before), before + size + -(start + size) % host_page_size()};
    int pagemap = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
    bool listed = list_resident_runs(pagemap, copy, runs) || VECTOR_PUSH(runs, copy);
    if (pagemap >= 0)
        close(pagemap);
    /* The target's pages may be larger or smaller than ours. */
    size_t end = runs->count;
    runs->count = first;
    for (uint64_t i = first, done = 0, mask = region->page_size - 1; i < end; i++) {
        struct page_run run = runs->items[i];
        uint64_t from = run.start.raw > start + done ? (run.start.raw - start) & ~mask : done,
                 to = (run.start.raw + run.size - start + mask) & ~mask;
        to = to < size ? to : size;
        if (from < to)
            runs->items[runs->count++] =
                (struct page_run){address_add(region->mapping.start, from), to - from};
        done = to;
    }
    return listed;
}

const uint8_t *region_held_bytes(const struct image *image, const struct region *region, struct page_run run,
                                 uint8_t *buffer)
{
    if (!image->spool)
        return region->local + (run.start.raw - region->mapping.start.raw);
    spool_read_held(image, region, run, buffer);
    return buffer;
}

bool region_list_held(const struct image *image, const struct region *region, run_list *runs)
{
    if (image->spool)
        return spool_list_held(image, region, runs);
    if (region->fully_loaded)
        return list_touched(region, runs);
    for (uint64_t page = 0, end = region->mapping.size / region->page_size; region->loaded && page < end;
         page++) {
        uint64_t first = page;
        while (page < end && region_has_page(region, page))
            page++;
        struct page_run run = {address_add(region->mapping.start, first * region->page_size),
                               (page - first) * region->page_size};
        if (run.size && !VECTOR_PUSH(runs, run))
            return false;
    }
    return true;
}

bool region_mark_pages(struct region *region, uint64_t first, uint64_t count, bool loaded)
{
    if (region->fully_loaded && loaded)
        return true;
    size_t words = region->mapping.size / region->page_size / 64 + 1;
    if (!region->loaded && !(region->loaded = calloc(words, sizeof *region->loaded)))
        return false;
    if (region->fully_loaded)
        memset(region->loaded, 0xff, words * sizeof *region->loaded);
    region->fully_loaded = false;
    for (uint64_t page = first; page < first + count; page++) {
        uint64_t bit = UINT64_C(1) << page % 64;
        region->loaded[page / 64] =
            loaded ? region->loaded[page / 64] | bit : region->loaded[page / 64] & ~bit;
    }
    return true;
}

static bool may_load(struct image *image, uint64_t size)
{
    if (size > DEMAND_READ_LIMIT)
        return false;
    if (budget_admit(size))
        return true;
    if (!image->out_of_memory)
        image_warn(image, "unknot ran short of memory, so some names and constants were not read");
    image->out_of_memory = true;
    return false;
}

static bool load(struct image *image, struct region *region, uint64_t offset, uint64_t size)
{
    uint64_t end = (offset + size + region->page_size - 1) / region->page_size;
    for (uint64_t page = offset / region->page_size; page < end; page++) {
        uint64_t first = page;
        while (page < end && !region_has_page(region, page))
            page++;
        if (page == first)
            continue;
        struct page_run run = {address_add(region->mapping.start, first * region->page_size),
                               (page - first) * region->page_size};
        uint8_t *local = region->local + first * region->page_size;
        if (!may_load(image, run.size) ||
            !(image->spool && image->copied
                  ? spool_load(image, region, run, local)
                  : image->source.read(image->source.context, run.start, local, run.size)) ||
            !region_mark_pages(region, first, page - first, true))
            return false;
    }
    return true;
}

__attribute__((noinline)) static const void *find_and_load(struct image *image, address_t address,
                                                           uint64_t size)
{
    struct region *first = image_region_at(image, address);
    if (!first || !first->local)
        return NULL;
    const uint8_t *view = first->local + (address.raw - first->mapping.start.raw);

    for (struct region *region = first; size; region++) {
        if (region == image->regions + image->region_count || !region->local ||
            !address_within(address, region->mapping.start, region->mapping.size))
            return NULL;
        uint64_t offset = address.raw - region->mapping.start.raw;
        uint64_t part = size < region->mapping.size - offset ? size : region->mapping.size - offset;
        if (!region->fully_loaded && !load(image, region, offset, part)) {
            if (region->omission && !image->omission && !image->optional_reads)
                image_warn(image, "%s", image->omission = region->omission);
            return NULL;
        }
        address = address_add(address, part);
        size -= part;
    }
    if (first->fully_loaded) {
        image->recent[1] = image->recent[0];
        image->recent[0] = first;
    }
    return view;
}

const void *image_view(struct image *image, address_t address, uint64_t size)
{
    for (size_t i = 0; i < 2 && image->recent[i]; i++) {
        const struct region *region = image->recent[i];
        uint64_t offset = address.raw - region->mapping.start.raw;
        if (offset < region->mapping.size && size <= region->mapping.size - offset)
            return region->local + offset;
    }
    return find_and_load(image, address, size);
}

void image_allow_discarding(struct image *image)
{
    image->may_discard = true;
}

void image_discard(struct image *image, address_t address, uint64_t size)
{
    const uint8_t *view = image->may_discard ? image_view(image, address, size) : NULL;
    uint64_t skipped = -(uintptr_t)view % host_page_size();
    if (view && size > skipped)
        madvise((void *)(view + skipped), (size - skipped) / host_page_size() * host_page_size(),
                MADV_DONTNEED);
}

bool image_read(struct image *image, address_t address, void *into, uint64_t size)
{
    const void *view = image_view(image, address, size);
    if (view)
        memcpy(into, view, size);
    return view != NULL;
}

bool image_read_u32(struct image *image, address_t address, uint32_t *value)
{
    return image_read(image, address, value, sizeof *value);
}

bool image_read_u64(struct image *image, address_t address, uint64_t *value)
{
    return image_read(image, address, value, sizeof *value);
}

bool image_read_address(struct image *image, address_t address, address_t *value)
{
    return image_read_u64(image, address, &value->raw);
}

const char *image_string(struct image *image, address_t address, size_t limit)
{
    for (uint64_t length = 0; length <= limit;) {
        uint64_t part = SMALLEST_PAGE - (address.raw + length) % SMALLEST_PAGE;
        const char *string = image_view(image, address, length + part);
        if (!string)
            return NULL;
        const char *end = memchr(string + length, '\0', part);
        if (end)
            return (size_t)(end - string) <= limit ? string : NULL;
        length += part;
    }
    return NULL;
}

size_t image_mapping_count(const struct image *image)
{
    return image->region_count;
}

const struct mapping *image_mapping(const struct image *image, size_t index)
{
    return &image->regions[index].mapping;
}

const struct mapping *image_mapping_at(const struct image *image, address_t address)
{
    const struct region *region = image_region_at(image, address);
    return region ? &region->mapping : NULL;
}

/* The kernel's own mappings are [vdso], [vvar] and [vsyscall]. */
bool mapping_is_anonymous(const struct mapping *mapping)
{
    const char *path = mapping->path;
    return !mapping->shared &&
           (path[0] == '/' ? strcmp(path, "/dev/zero") == 0 || strcmp(path, "/anon_hugepage") == 0
                           : strncmp(path, "[v", strlen("[v")) != 0);
}

bool mapping_is_device(const struct mapping *mapping)
{
    const char *path = mapping->path;
    return strncmp(path, "/dev/", strlen("/dev/")) == 0 &&
           strncmp(path, "/dev/shm/", strlen("/dev/shm/")) != 0 && strcmp(path, "/dev/zero") != 0;
}
