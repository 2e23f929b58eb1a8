/* Lays the target's mappings out in our own address space, so that a view is one subtraction. */
#include "inspector/target/image_parts.h"

#include <inttypes.h>
#include <string.h>
#include <sys/mman.h>

/* Mappings this close share a mirror, which has as much room at each end for them to grow into. */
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
static const struct mirror *add_mirror(struct image *image, uint64_t start, uint64_t end)
{
    struct mirror mirror = {
        .start = (start > SLACK ? start - SLACK : 0) & ~(uint64_t)(HUGE_PAGE - 1),
        .end = end + SLACK,
    };
    mirror.reservation_size = mirror.end - mirror.start + HUGE_PAGE;
    mirror.reservation =
        mmap(NULL, mirror.reservation_size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (mirror.reservation == MAP_FAILED)
        return NULL;
    mirror.local = (uint8_t *)mirror.reservation + (-(uintptr_t)mirror.reservation & (HUGE_PAGE - 1));
    if (!VECTOR_PUSH(&image->mirrors, mirror)) {
        munmap(mirror.reservation, mirror.reservation_size);
        return NULL;
    }
    /* The copy holds the target's secrets; and a sparse part of it must not be backed by huge pages. */
    madvise(mirror.reservation, mirror.reservation_size, MADV_DONTDUMP);
    madvise(mirror.reservation, mirror.reservation_size, MADV_NOHUGEPAGE);
    return &image->mirrors.items[image->mirrors.count - 1];
}

static const struct mirror *mirror_for(struct image *image, size_t old_mirrors, uint64_t start, uint64_t end)
{
    for (size_t i = 0; i < old_mirrors; i++) {
        const struct mirror *mirror = &image->mirrors.items[i];
        if (mirror->start <= start && end <= mirror->end)
            return mirror;
    }
    return add_mirror(image, start, end);
}

/* Gives memory to the regions from `first` to `last`, with one call for each stretch of adjacent ones. */
static bool open_regions(const struct mirror *mirror, struct region *first, const struct region *last)
{
    uint8_t *stretch = NULL;
    for (struct region *region = first; region <= last; region++) {
        if (!wants_copy(region))
            continue;
        region->local = mirror->local + (region->mapping.start.raw - mirror->start);
        if (!stretch)
            stretch = region->local;
        if (region < last && wants_copy(region + 1) && region[1].mapping.start.raw == end_of(region))
            continue;
        if (mprotect(stretch, (size_t)(region->local - stretch) + region->mapping.size,
                     PROT_READ | PROT_WRITE))
            return false;
        stretch = NULL;
    }
    return true;
}

static bool place_regions(struct image *image)
{
    size_t old_mirrors = image->mirrors.count;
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
        const struct mirror *mirror =
            mirror_for(image, old_mirrors, regions[first].mapping.start.raw, end_of(&regions[last]));
        if (!mirror || !open_regions(mirror, &regions[first], &regions[last]))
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

static bool is_unchanged(const struct region *old, const struct region *fresh)
{
    const struct mapping *a = &old->mapping, *b = &fresh->mapping;
    bool constant = a->path[0] == '/' && !a->writable && !a->shared && !b->writable && !b->shared;
    return constant && old->local == fresh->local && a->size == b->size && a->file_offset == b->file_offset &&
           a->path == b->path && a->inode == b->inode;
}

/* A page that a copy leaves out must read as zeros, so one that may have changed cannot stay. */
static void carry_pages_over(struct image *image, struct region *old)
{
    struct region *fresh = image_region_at(image, old->mapping.start);
    if (fresh && is_unchanged(old, fresh)) {
        fresh->loaded = old->loaded;
        old->loaded = NULL;
    }
    for (uint64_t page = 0; old->loaded && page < old->mapping.size / image->page_size; page++) {
        if (!old->loaded[page / 64])
            page |= 63;
        else if (region_has_page(old, page))
            memset(old->local + page * image->page_size, 0, image->page_size);
    }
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
    return place_regions(image) ||
           FAIL(error, "cannot reserve address space for a copy of process %d; raise `ulimit -v`",
                image->pid);
}

bool image_set_mappings(struct image *image, const struct mapping *mappings, size_t count,
                        struct error *error)
{
    struct region *old = image->regions;
    size_t old_count = image->region_count;
    image->recent[0] = image->recent[1] = NULL;
    image_forget_modules(image);
    bool adopted = adopt_mappings(image, mappings, count, error);
    for (size_t i = 0; i < old_count; i++)
        carry_pages_over(image, &old[i]);
    free_regions(old, old_count);
    return adopted;
}

void image_release_memory(struct image *image)
{
    free_regions(image->regions, image->region_count);
    for (size_t i = 0; i < image->mirrors.count; i++)
        munmap(image->mirrors.items[i].reservation, image->mirrors.items[i].reservation_size);
    VECTOR_FREE(&image->mirrors);
}
