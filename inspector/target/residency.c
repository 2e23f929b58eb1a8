#include "inspector/target/residency.h"

#include "inspector/target/image_parts.h"

#include <sys/ioctl.h>
#include <unistd.h>

/* PAGEMAP_SCAN, as Documentation/admin-guide/mm/pagemap.rst gives it; older headers lack it. */
struct scan_request {
    uint64_t size, flags, start, end, walk_end, found, found_limit, page_limit;
    uint64_t inverted, required, any_of, reported;
};

struct scan_result {
    uint64_t start, end, categories;
};

#define SCAN_IOCTL _IOWR('f', 16, struct scan_request)
enum { CATEGORY_PRESENT = 1 << 3, CATEGORY_SWAPPED = 1 << 4 };
enum { ENTRY_SWAPPED_BIT = 62 }; /* and the bit above it means present */
enum { BATCH = 1024 };

/* Joins the run to the last one, unless that was there before `first`. */
static bool add_run(run_list *runs, size_t first, uint64_t start, uint64_t size)
{
    struct page_run *last = runs->count > first ? &runs->items[runs->count - 1] : NULL;
    if (!last || last->start.raw + last->size != start)
        return VECTOR_PUSH(runs, (struct page_run){address_of(start), size});
    last->size += size;
    return true;
}

bool scan_resident_runs(int pagemap, struct page_run range, run_list *runs)
{
    size_t first = runs->count;
    struct scan_result found[BATCH];
    struct scan_request request = {
        .size = sizeof request,
        .start = range.start.raw,
        .end = range.start.raw + range.size,
        .found = (uintptr_t)found,
        .found_limit = BATCH,
        .any_of = CATEGORY_PRESENT | CATEGORY_SWAPPED,
        .reported = CATEGORY_PRESENT | CATEGORY_SWAPPED,
    };
    for (;;) {
        int count = ioctl(pagemap, SCAN_IOCTL, &request);
        bool kept = count >= 0;
        for (int i = 0; kept && i < count; i++)
            kept = add_run(runs, first, found[i].start, found[i].end - found[i].start);
        if (!kept) {
            runs->count = first;
            return false;
        }
        if (count < BATCH || found[count - 1].end == request.end)
            return true;
        request.start = found[count - 1].end;
    }
}

bool read_resident_runs(int pagemap, struct page_run range, run_list *runs)
{
    size_t first = runs->count;
    uint64_t entries[4 * BATCH];
    for (uint64_t page = range.start.raw / TARGET_PAGE, end = page + range.size / TARGET_PAGE; page < end;) {
        uint64_t wanted = (end - page) * sizeof *entries;
        ssize_t got = pread(pagemap, entries, wanted < sizeof entries ? wanted : sizeof entries,
                            (off_t)(page * sizeof *entries));
        bool kept = got > 0;
        for (size_t i = 0; kept && i < (size_t)got / sizeof *entries; i++, page++)
            kept =
                !(entries[i] >> ENTRY_SWAPPED_BIT) || add_run(runs, first, page * TARGET_PAGE, TARGET_PAGE);
        if (!kept) {
            runs->count = first;
            return false;
        }
    }
    return true;
}

bool list_resident_runs(int pagemap, struct page_run range, run_list *runs)
{
    return scan_resident_runs(pagemap, range, runs) || read_resident_runs(pagemap, range, runs);
}
