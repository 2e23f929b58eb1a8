/* Tracks writes with soft-dirty bits: Documentation/admin-guide/mm/soft-dirty.rst. */
#include "inspector/target/write_tracker.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

static bool is_dirty(int pagemap, address_t address)
{
    uint64_t entry;
    struct page_run page = {address_back(address, address.raw % host_page_size()), host_page_size()};
    return read_page_entries(pagemap, page, &entry) && entry_is_soft_dirty(entry);
}

/* A kernel without the bits still accepts the request to clear them. */
static bool kernel_has_bits(void)
{
    volatile int written = 1;
    int pagemap = procfs_open(getpid(), "pagemap");
    bool has_bits = is_dirty(pagemap, address_of((uintptr_t)&written));
    if (pagemap >= 0)
        close(pagemap);
    return has_bits;
}

/* The kernel leaves the last word of the first stack 0, and no program uses it. */
static address_t find_witness(const struct write_tracker *tracker, const struct image *image)
{
    for (size_t i = 0; i < image_mapping_count(image); i++) {
        const struct mapping *stack = image_mapping(image, i);
        uint64_t word;
        address_t last = address_add(stack->start, stack->size - sizeof word);
        if (strcmp(stack->path, "[stack]") == 0 &&
            pread(tracker->memory, &word, sizeof word, (off_t)last.raw) == sizeof word && !word)
            return last;
    }
    return address_of(0);
}

static bool start(struct write_tracker *tracker, struct image *image, struct error *error)
{
    if (!kernel_has_bits())
        return FAIL(error, "this kernel has no soft-dirty bits");
    if ((tracker->file = procfs_open_as(tracker->thread, "clear_refs", O_WRONLY)) < 0)
        return FAIL(error, "soft-dirty bits need /proc/%d/clear_refs (%s)", tracker->thread, strerror(errno));
    tracker->witness = find_witness(tracker, image);
    return tracker->witness.raw ||
           FAIL(error, "soft-dirty bits need the stack that the process started with");
}

/* A page that was discarded and then read is the kernel's page of zeros, and has no bit. It looks like any
 * page that is shared, so no shared page is clean. */
static bool is_clean(uint64_t entry)
{
    return !entry_is_soft_dirty(entry) && (entry_is_exclusive(entry) || entry_is_swapped(entry));
}

static bool scan(const struct write_tracker *tracker, struct page_run range, run_list *resident,
                 run_list *clean)
{
    size_t first = resident->count;
    bool scanned = list_resident_runs(tracker->files->pagemap, range, resident);
    for (size_t i = first; scanned && i < resident->count; i++)
        scanned = read_matching_runs(tracker->files->pagemap, resident->items[i], is_clean, clean);
    return scanned;
}

/* Anyone may clear the bits. The witness's bit would go with them. */
static bool is_intact(const struct write_tracker *tracker)
{
    return is_dirty(tracker->files->pagemap, tracker->witness);
}

struct reset {
    struct write_tracker *tracker;
    const run_list *ranges;
    run_list *resident, *clean;
};

static bool scan_and_clear(void *context)
{
    static const char clear_soft_dirty = '4';
    const uint64_t zero = 0;
    struct reset *reset = context;
    const struct write_tracker *tracker = reset->tracker;
    for (size_t i = 0; i < reset->ranges->count; i++) {
        if (!scan(tracker, reset->ranges->items[i], reset->resident, reset->clean))
            return false;
    }
    if (!tracker->resets || !is_intact(tracker))
        reset->clean->count = 0;
    return write(tracker->file, &clear_soft_dirty, 1) == 1 &&
           pwrite(tracker->memory, &zero, sizeof zero, (off_t)tracker->witness.raw) == sizeof zero;
}

/* Reading the bits and clearing them are two steps, so the process must stand still. The first time, no page
 * is clean, and so no write can be lost. */
static bool reset(struct write_tracker *tracker, const run_list *ranges, run_list *resident, run_list *clean)
{
    struct reset work = {tracker, ranges, resident, clean};
    return tracker->resets ? write_tracker_pause(tracker, 0, scan_and_clear, &work) : scan_and_clear(&work);
}

const struct tracking_method soft_dirty_method = {"soft-dirty", start, scan, reset, is_intact};
