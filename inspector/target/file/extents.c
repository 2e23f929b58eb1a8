#include "inspector/target/file/extents.h"

#include "inspector/base/budget.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { LISTED_ZEROS_LIMIT = 1 << 20 };

static uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

bool read_at(int file, uint64_t offset, void *into, uint64_t size)
{
    for (uint64_t done = 0; done < size;) {
        ssize_t got = pread(file, (uint8_t *)into + done, size - done, (off_t)(offset + done));
        if (got == 0)
            errno = ENODATA;
        if (got <= 0 && errno != EINTR)
            return false;
        done += got > 0 ? (uint64_t)got : 0;
    }
    return true;
}

/* The index of the first extent that ends after the address. */
static size_t first_ending_after(const struct extents *extents, address_t address)
{
    size_t low = 0, high = extents->list.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (extents->list.items[middle].start.raw + extents->list.items[middle].size <= address.raw)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The next part of `range` that an extent covers, starting with extent `*index`. */
static bool next_part(const struct extents *extents, size_t *index, struct page_run range,
                      struct extent *part)
{
    uint64_t end = range.start.raw + range.size;
    if (*index == extents->list.count || extents->list.items[*index].start.raw >= end)
        return false;
    *part = extents->list.items[(*index)++];
    uint64_t skipped = range.start.raw - least(range.start.raw, part->start.raw);
    part->start.raw += skipped;
    part->offset += skipped;
    part->size = least(part->size - skipped, end - part->start.raw);
    part->stored = least(part->stored - least(part->stored, skipped), part->size);
    return true;
}

/* The zeros after an extent's stored bytes need no writing, because `into` starts as zeros. */
static bool read_memory(void *context, address_t address, void *into, uint64_t size)
{
    const struct extents *extents = context;
    struct page_run range = {address, size};
    struct extent part;
    uint64_t covered = 0;
    for (size_t i = first_ending_after(extents, address); next_part(extents, &i, range, &part);)
        covered += part.size;
    for (size_t i = first_ending_after(extents, address);
         covered == size && next_part(extents, &i, range, &part);) {
        if (!read_at(part.file, part.offset, (uint8_t *)into + (part.start.raw - address.raw), part.stored))
            return false;
    }
    return covered == size;
}

static int open_module(void *context, const struct mapping *mapping)
{
    const struct extents *extents = context;
    for (size_t i = 0; i < extents->files.count; i++) {
        if (mapping->start.raw && extents->files.items[i].module.raw == mapping->start.raw)
            return fcntl(extents->files.items[i].file, F_DUPFD_CLOEXEC, 0);
    }
    return -1;
}

/* The first file is the core itself. A segment may claim terabytes of zeros, so only the first
 * LISTED_ZEROS_LIMIT bytes of them are listed. */
static bool list_pages(void *context, const struct mapping *mapping, run_list *runs)
{
    const struct extents *extents = context;
    struct extent part;
    for (size_t i = first_ending_after(context, mapping->start);
         next_part(context, &i, (struct page_run){mapping->start, mapping->size}, &part);) {
        if (part.file == extents->files.items[0].file &&
            !VECTOR_PUSH(runs,
                         (struct page_run){part.start, least(part.size, part.stored / extents->page_size *
                                                                                extents->page_size +
                                                                            LISTED_ZEROS_LIMIT)}))
            return false;
    }
    return true;
}

static void close_source(void *context)
{
    struct extents *extents = context;
    for (size_t i = 0; i < extents->files.count; i++)
        close(extents->files.items[i].file);
    VECTOR_FREE(&extents->files);
    VECTOR_FREE(&extents->list);
    free(extents);
}

struct image_source extents_source(struct extents *extents)
{
    return (struct image_source){.read = read_memory,
                                 .open_file = open_module,
                                 .list_pages = list_pages,
                                 .close = close_source,
                                 .context = extents};
}

struct loader {
    const char *path;
    uint8_t *buffer;             /* HUGE_PAGE bytes */
    const struct region *region; /* the one being loaded */
    run_list *nonzero;
};

static bool note_nonzero(struct loader *loader, const uint8_t *local)
{
    const struct region *region = loader->region;
    uint64_t offset = (uint64_t)(local - region->local) & ~(region->page_size - 1);
    struct page_run page = {address_add(region->mapping.start, offset), region->page_size};
    return region_append_run(region, page, loader->nonzero);
}

/* gcore writes out the pages that a process never touched. Pages of zeros are skipped here, so that they take
 * none of our memory. */
static bool place_piece(struct loader *loader, uint8_t *local, uint64_t size)
{
    memset(loader->buffer + size, 0, -size % SMALLEST_PAGE);
    uint64_t filled = 0;
    for (uint64_t at = 0; at < size; at += SMALLEST_PAGE)
        filled += page_is_zero(loader->buffer + at, SMALLEST_PAGE) ? 0 : SMALLEST_PAGE;
    bool huge = size == HUGE_PAGE && filled > size / 2;
    if (!budget_admit(huge ? size : filled))
        return false;
    if (huge)
        madvise(local, size, MADV_HUGEPAGE);
    for (uint64_t at = 0; at < size; at += SMALLEST_PAGE) {
        if (page_is_zero(loader->buffer + at, SMALLEST_PAGE))
            continue;
        memcpy(local + at, loader->buffer + at, SMALLEST_PAGE);
        if (!note_nonzero(loader, local + at))
            return false;
    }
    return true;
}

/* The size of the hole at `offset`, in whole pages. The kernel writes untouched pages as holes in the core
 * file, which may add up to terabytes. */
static uint64_t hole_at(int file, uint64_t offset)
{
    off_t data = lseek(file, (off_t)offset, SEEK_DATA);
    if (data < 0)
        return errno == ENXIO ? MAPPING_SIZE_LIMIT : 0;
    return ((uint64_t)data - offset) / SMALLEST_PAGE * SMALLEST_PAGE;
}

static bool fail_too_large(const char *path, struct error *error)
{
    struct shortage shortage;
    return budget_take_shortage(&shortage)
               ? FAIL(error, "%s holds more than %s leaves room for; open it on a larger machine", path,
                      shortage.budget.limited_by)
               : FAIL_MEMORY(error);
}

static bool load_part(struct loader *loader, const struct extent *part, uint8_t *local, struct error *error)
{
    for (uint64_t at = 0, size; (at += hole_at(part->file, part->offset + at)) < part->stored; at += size) {
        size = least(part->stored - at, HUGE_PAGE - (part->start.raw + at) % HUGE_PAGE);
        if (!read_at(part->file, part->offset + at, loader->buffer, size))
            return FAIL(error, "cannot read %s: %s; copy it again", loader->path, strerror(errno));
        if (!place_piece(loader, local + at, size))
            return fail_too_large(loader->path, error);
    }
    return true;
}

/* A region with unreadable pages is loaded on demand, so all that the file stores of it may be other than
 * zeros. */
static bool list_stored(const struct extents *extents, const struct region *region, run_list *runs)
{
    struct page_run range = {region->mapping.start, region->mapping.size};
    struct extent part;
    for (size_t i = first_ending_after(extents, range.start); next_part(extents, &i, range, &part);) {
        struct page_run stored = {part.start, part.stored & ~(region->page_size - 1)};
        if (stored.size && !region_append_run(region, stored, runs))
            return false;
    }
    return true;
}

static bool load_region(struct loader *loader, const struct extents *extents, struct region *region,
                        struct error *error)
{
    struct page_run range = {region->mapping.start, region->mapping.size};
    struct extent part;
    uint64_t covered = 0;
    for (size_t i = first_ending_after(extents, range.start); next_part(extents, &i, range, &part);)
        covered += part.size;
    loader->region = region;
    if (covered < range.size)
        return list_stored(extents, region, loader->nonzero) || FAIL_MEMORY(error);
    for (size_t i = first_ending_after(extents, range.start); next_part(extents, &i, range, &part);) {
        if (!load_part(loader, &part, region->local + (part.start.raw - range.start.raw), error))
            return false;
    }
    region->fully_loaded = true;
    return true;
}

static int by_start(const void *left, const void *right)
{
    return COMPARE(((const struct extent *)left)->start.raw, ((const struct extent *)right)->start.raw);
}

static bool is_loaded_at_once(const struct region *region)
{
    return region && region->local && region->mapping.writable && !region->mapping.shared;
}

bool extents_check_fit(const struct extents *extents, const struct image *image, const char *path,
                       struct error *error)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < extents->list.count; i++) {
        const struct extent *extent = &extents->list.items[i];
        bytes += is_loaded_at_once(image_region_at(image, extent->start)) ? extent->stored : 0;
    }
    return budget_admit(bytes) || fail_too_large(path, error);
}

bool extents_load(struct extents *extents, struct image *image, const char *path, struct error *error)
{
    VECTOR_SORT(&extents->list, by_start);
    struct loader loader = {.path = path, .buffer = malloc(HUGE_PAGE), .nonzero = &image->resident.nonzero};
    bool loaded = loader.buffer || FAIL_MEMORY(error);
    for (size_t i = 0; loaded && i < image->region_count; i++) {
        struct region *region = &image->regions[i];
        if (is_loaded_at_once(region))
            loaded = load_region(&loader, extents, region, error);
    }
    free(loader.buffer);
    return loaded;
}
