#include "inspector/target/residency.h"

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
enum { SCAN_PROTECTS = 1 };
enum {
    CATEGORY_TRACKED = 1 << 0,
    CATEGORY_WRITTEN = 1 << 1,
    CATEGORY_PRESENT = 1 << 3,
    CATEGORY_SWAPPED = 1 << 4,
    CATEGORY_ZERO_PAGE = 1 << 5,
    CATEGORY_HUGE = 1 << 6
};
enum { BATCH = 1024 };

bool copy_runs(const run_list *runs, run_list *copy)
{
    if (!VECTOR_RESERVE(copy, runs->count))
        return false;
    for (copy->count = 0; copy->count < runs->count; copy->count++)
        copy->items[copy->count] = runs->items[copy->count];
    return true;
}

bool take_pages(struct page_run *rest, uint64_t limit, struct page_run *part)
{
    *part = (struct page_run){rest->start,
                              rest->size < limit * host_page_size() ? rest->size : limit * host_page_size()};
    *rest = (struct page_run){address_add(rest->start, part->size), rest->size - part->size};
    return part->size > 0;
}

/* Appends a run, or merges it into the last run if the two are adjacent. Runs before index `first` are never
 * extended. */
static bool add_run(run_list *runs, size_t first, uint64_t start, uint64_t size)
{
    struct page_run *last = runs->count > first ? &runs->items[runs->count - 1] : NULL;
    if (!last || last->start.raw + last->size != start)
        return VECTOR_PUSH(runs, (struct page_run){address_of(start), size});
    last->size += size;
    return true;
}

static bool add_scan_result(const struct scan_result *found, run_list *runs, size_t first, run_list *clean)
{
    bool is_clean = (found->categories & (CATEGORY_TRACKED | CATEGORY_WRITTEN)) == CATEGORY_TRACKED;
    return add_run(runs, first, found->start, found->end - found->start) &&
           (!clean || !is_clean || add_run(clean, 0, found->start, found->end - found->start));
}

bool scan_written_runs(int pagemap, struct page_run range, bool protect, run_list *runs, run_list *clean)
{
    size_t first = runs->count;
    struct scan_result found[BATCH];
    struct scan_request request = {
        .size = sizeof request,
        .flags = protect ? SCAN_PROTECTS : 0,
        .start = range.start.raw,
        .end = range.start.raw + range.size,
        .found = (uintptr_t)found,
        .found_limit = BATCH,
        .inverted = CATEGORY_ZERO_PAGE,
        .required = CATEGORY_ZERO_PAGE,
        .any_of = CATEGORY_PRESENT | CATEGORY_SWAPPED,
        .reported = CATEGORY_PRESENT | CATEGORY_SWAPPED | (clean ? CATEGORY_TRACKED | CATEGORY_WRITTEN : 0),
    };
    for (;;) {
        int count = ioctl(pagemap, SCAN_IOCTL, &request);
        bool kept = count >= 0;
        for (int i = 0; kept && i < count; i++)
            kept = add_scan_result(&found[i], runs, first, clean);
        if (!kept) {
            runs->count = first;
            return false;
        }
        if (count < BATCH || found[count - 1].end == request.end)
            return true;
        request.start = found[count - 1].end;
    }
}

bool scan_resident_runs(int pagemap, struct page_run range, run_list *runs)
{
    return scan_written_runs(pagemap, range, false, runs, NULL);
}

bool can_scan_pages(int pagemap)
{
    struct scan_request empty = {.size = sizeof empty};
    return ioctl(pagemap, SCAN_IOCTL, &empty) == 0;
}

bool may_be_huge_page(int pagemap, address_t page)
{
    struct scan_result found;
    struct scan_request request = {
        .size = sizeof request,
        .start = page.raw,
        .end = page.raw + host_page_size(),
        .found = (uintptr_t)&found,
        .found_limit = 1,
        .required = CATEGORY_HUGE,
        .reported = CATEGORY_HUGE,
    };
    return ioctl(pagemap, SCAN_IOCTL, &request) != 0;
}

bool read_page_entries(int pagemap, struct page_run range, uint64_t *entries)
{
    size_t size = range.size / host_page_size() * sizeof *entries;
    return pread(pagemap, entries, size, (off_t)(range.start.raw / host_page_size() * sizeof *entries)) ==
           (ssize_t)size;
}

bool read_matching_runs(int pagemap, struct page_run range, bool (*matches)(uint64_t entry), run_list *runs)
{
    size_t first = runs->count;
    uint64_t entries[4 * BATCH];
    for (struct page_run part; take_pages(&range, sizeof entries / sizeof *entries, &part);) {
        bool kept = read_page_entries(pagemap, part, entries);
        for (uint64_t i = 0; kept && i < part.size / host_page_size(); i++)
            kept = !matches(entries[i]) ||
                   add_run(runs, first, part.start.raw + i * host_page_size(), host_page_size());
        if (!kept) {
            runs->count = first;
            return false;
        }
    }
    return true;
}

bool read_resident_runs(int pagemap, struct page_run range, run_list *runs)
{
    return read_matching_runs(pagemap, range, entry_is_resident, runs);
}

bool list_resident_runs(int pagemap, struct page_run range, run_list *runs)
{
    return scan_resident_runs(pagemap, range, runs) || read_resident_runs(pagemap, range, runs);
}
