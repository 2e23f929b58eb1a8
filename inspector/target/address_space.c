/* Lays the target's mappings out in our own address space, so that a view is one subtraction. */
#include "inspector/target/image_internal.h"

#include <inttypes.h>
#include <string.h>
#include <sys/mman.h>

/* Mappings within this distance share a local range. Each range has this much spare room at both ends, for
 * its mappings to grow into. */
#define SLACK (UINT64_C(64) << 20)
#define USER_SPACE_END (UINT64_C(1) << 57)

static uint64_t end_of(const struct region *region)
{
    return region->mapping.start.raw + region->mapping.size;
}

static bool wants_copy(const struct region *region)
{
    const struct mapping *mapping = &region->mapping;
    return mapping->readable && mapping->size <= MAPPING_SIZE_LIMIT && mapping->start.raw < USER_SPACE_END;
}

/* Local and remote addresses agree within a huge page, so alignment carries over. */
static const struct local_range *add_local_range(struct image *image, uint64_t start, uint64_t end)
{
    struct local_range range = {
        .start = (start > SLACK ? start - SLACK : 0) & ~(uint64_t)(HUGE_PAGE - 1),
        .end = end + SLACK,
    };
    range.reservation_size = range.end - range.start + HUGE_PAGE;
    range.reservation =
        mmap(NULL, range.reservation_size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (range.reservation == MAP_FAILED)
        return NULL;
    range.local = (uint8_t *)range.reservation + (-(uintptr_t)range.reservation & (HUGE_PAGE - 1));
    if (!VECTOR_PUSH(&image->local_ranges, range)) {
        munmap(range.reservation, range.reservation_size);
        return NULL;
    }
    /* The copy holds the target's secrets; and a sparse part of it must not be backed by huge pages. */
    madvise(range.reservation, range.reservation_size, MADV_DONTDUMP);
    madvise(range.reservation, range.reservation_size, MADV_NOHUGEPAGE);
    return &image->local_ranges.items[image->local_ranges.count - 1];
}

static const struct local_range *local_range_for(struct image *image, size_t old_range_count, uint64_t start,
                                                 uint64_t end)
{
    for (size_t i = 0; i < old_range_count; i++) {
        const struct local_range *range = &image->local_ranges.items[i];
        if (range->start <= start && end <= range->end)
            return range;
    }
    return add_local_range(image, start, end);
}

/* Makes our copies of the regions from `first` to `last` accessible, with one mprotect for each run of
 * adjacent regions. */
static bool map_regions(const struct local_range *range, struct region *first, const struct region *last)
{
    uint8_t *stretch = NULL;
    for (struct region *region = first; region <= last; region++) {
        if (!wants_copy(region))
            continue;
        region->local = range->local + (region->mapping.start.raw - range->start);
        if (!stretch)
            stretch = region->local;
        if (region < last && wants_copy(region + 1) && region[1].mapping.start.raw == end_of(region))
            continue;
        stretch -= (uintptr_t)stretch % host_page_size(); /* the target's pages may be smaller than ours */
        if (mprotect(stretch, (size_t)(region->local - stretch) + region->mapping.size,
                     PROT_READ | PROT_WRITE))
            return false;
        stretch = NULL;
    }
    return true;
}

static bool place_regions(struct image *image)
{
    size_t old_range_count = image->local_ranges.count;
    struct region *regions = image->regions;
    for (size_t first = 0; first < image->region_count; first++) {
        if (!wants_copy(&regions[first]))
            continue;
        size_t last = first;
        for (size_t next = first + 1;
             next < image->region_count && regions[next].mapping.start.raw - end_of(&regions[last]) <= SLACK;
             next++) {
            if (wants_copy(&regions[next]))
                last = next;
        }
        const struct local_range *range =
            local_range_for(image, old_range_count, regions[first].mapping.start.raw, end_of(&regions[last]));
        if (!range || !map_regions(range, &regions[first], &regions[last]))
            return false;
        first = last;
    }
    return true;
}

static void free_regions(struct region *regions, size_t count)
{
    for (size_t i = 0; i < count; i++)
        free(regions[i].loaded);
    free(regions);
}

static bool is_constant(const struct mapping *mapping)
{
    return mapping->path[0] == '/' && !mapping->writable && !mapping->shared;
}

static bool is_unchanged(const struct region *old, const struct region *fresh)
{
    const struct mapping *a = &old->mapping, *b = &fresh->mapping;
    return is_constant(a) && is_constant(b) && old->local == fresh->local && a->size == b->size &&
           a->file_offset == b->file_offset && a->path == b->path && a->inode == b->inode;
}

/* A page that the copy skips must read as zeros. */
static void unload_pages(struct region *region)
{
    for (uint64_t page = 0; region->loaded && page < region->mapping.size / region->page_size; page++) {
        if (!region->loaded[page / 64])
            page |= 63;
        else if (region_has_page(region, page))
            memset(region->local + page * region->page_size, 0, region->page_size);
    }
    free(region->loaded);
    region->loaded = NULL;
}

/* Keeps the loaded pages of an unchanged read-only file. Any other loaded page may be stale. */
static void carry_pages_over(struct image *image, struct region *old)
{
    struct region *fresh = image_region_at(image, old->mapping.start);
    if (fresh && is_unchanged(old, fresh)) {
        fresh->loaded = old->loaded;
        old->loaded = NULL;
    }
    unload_pages(old);
}

static bool has_same_mappings(const struct image *image, const struct mapping *mappings, size_t count)
{
    bool same = count && count == image->region_count;
    for (size_t i = 0; same && i < count; i++) {
        const struct mapping *a = &image->regions[i].mapping, *b = &mappings[i];
        same = a->start.raw == b->start.raw && a->size == b->size && a->file_offset == b->file_offset &&
               a->readable == b->readable && a->writable == b->writable && a->executable == b->executable &&
               a->shared == b->shared && a->device == b->device && a->inode == b->inode &&
               strcmp(a->path, b->path ? b->path : "") == 0;
    }
    return same;
}

static bool adopt_mappings(struct image *image, const struct mapping *mappings, size_t count,
                           struct error *error)
{
    image->region_count = 0;
    image->regions = calloc(count + 1, sizeof *image->regions);
    if (!image->regions)
        return FAIL_MEMORY(error);

    uint64_t previous_end = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t start = mappings[i].start.raw, size = mappings[i].size;
        if ((start | size) % image->page_size || start < previous_end || start + size <= start)
            return FAIL(error, "the mapping at 0x%" PRIx64 " is empty, misaligned or overlaps another",
                        start);
        previous_end = start + size;
        image->regions[i].page_size = image->page_size;
        image->regions[i].mapping = mappings[i];
        image->regions[i].mapping.path =
            names_intern(&image->names, mappings[i].path ? mappings[i].path : "");
    }
    image->region_count = count;
    if (place_regions(image))
        return true;
    image->region_count = 0;
    return FAIL(error, "cannot reserve address space for a copy of process %d; raise `ulimit -v`",
                image->pid);
}

bool image_set_mappings(struct image *image, const struct mapping *mappings, size_t count,
                        struct error *error)
{
    struct region *old = image->regions;
    size_t old_count = image->region_count;
    image->recent[0] = image->recent[1] = NULL;
    image_forget_modules(image);
    /* This is the usual case in a pause. */
    if (has_same_mappings(image, mappings, count)) {
        for (size_t i = 0; i < count; i++) {
            if (!is_constant(&old[i].mapping))
                unload_pages(&old[i]);
        }
        return true;
    }
    bool adopted = adopt_mappings(image, mappings, count, error);
    for (size_t i = 0; i < old_count; i++)
        carry_pages_over(image, &old[i]);
    free_regions(old, old_count);
    return adopted;
}

void image_release_memory(struct image *image)
{
    free_regions(image->regions, image->region_count);
    for (size_t i = 0; i < image->local_ranges.count; i++)
        munmap(image->local_ranges.items[i].reservation, image->local_ranges.items[i].reservation_size);
    VECTOR_FREE(&image->local_ranges);
}
