#include "inspector/target/plan.h"

#include <string.h>
#include <sys/mman.h>

enum {
    ADVICE_COLLAPSE = 25, /* MADV_COLLAPSE, from Linux 6.1 */
    /* Under a hypervisor's shadow paging, faulting in this much in small pages takes as long as one huge
       page. */
    MIN_BYTES_FOR_HUGE_PAGE = 96 << 10,
    NEARLY_FULL = HUGE_PAGE / 8 * 7,
    /* Small pages slow down only a small capture noticeably. So the unused parts of huge pages may add up to
     * this size minus the plan's size. */
    SMALL_CAPTURE = 48 << 20,
};

static bool is_copied(const struct region *region)
{
    const struct mapping *mapping = &region->mapping;
    return region->local && mapping->writable && !mapping->shared && !mapping_is_device(mapping);
}

bool plan_region(const struct region *region, int pagemap, run_list *plan)
{
    struct page_run whole = {region->mapping.start, region->mapping.size};
    return !is_copied(region) || list_resident_runs(pagemap, whole, plan) || VECTOR_PUSH(plan, whole);
}

bool plan_copy(const struct image *image, int pagemap, run_list *plan, struct error *error)
{
    plan->count = 0;
    for (size_t i = 0; i < image->region_count; i++) {
        if (!plan_region(&image->regions[i], pagemap, plan))
            return FAIL_MEMORY(error);
    }
    return true;
}

uint64_t plan_bytes(const run_list *plan)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < plan->count; i++)
        bytes += plan->items[i].size;
    return bytes;
}

bool plan_covers(const struct region *region)
{
    return is_copied(region) && mapping_is_anonymous(&region->mapping);
}

/* Before Linux 6.7, pagemap shows the kernel's page of zeros like a page that is shared after a fork. Only
 * the contents tell them apart, so a shared page that happens to be all zeros is left out too. */
static bool append_without_zero_page(struct image *image, const struct region *region, int pagemap,
                                     struct page_run rest, run_list *runs)
{
    uint64_t entries[HUGE_PAGE / SMALLEST_PAGE];
    for (struct page_run part; take_pages(&rest, sizeof entries / sizeof *entries, &part);) {
        bool known = read_page_entries(pagemap, part, entries);
        const uint64_t *entry = entries;
        for (struct page_run page; take_pages(&part, 1, &page); entry++) {
            uint8_t buffer[LARGEST_PAGE];
            if (((known && entry_is_exclusive(*entry)) ||
                 !page_is_zero(region_held_bytes(image, region, page, buffer), page.size)) &&
                !region_append_run(region, page, runs))
                return false;
        }
    }
    return true;
}

bool plan_record_residency(struct image *image, int pagemap, const run_list *plan, uint64_t anonymous_bytes)
{
    struct resident_set *set = &image->resident;
    bool exact = can_scan_pages(pagemap);
    for (size_t i = 0; i < plan->count; i++) {
        const struct region *region = image_region_at(image, plan->items[i].start);
        if (!plan_covers(region))
            continue;
        if (!(exact ? region_append_run(region, plan->items[i], &set->runs)
                    : append_without_zero_page(image, region, pagemap, plan->items[i], &set->runs)))
            return false;
        if (pagemap >= 0 && strcmp(region->mapping.path, "/anon_hugepage") == 0)
            anonymous_bytes += plan->items[i].size;
    }
    /* Before Linux 6.16 the kernel's count may lag by some pages for each thread or processor. */
    uint64_t listed = plan_bytes(&set->runs);
    set->bytes = anonymous_bytes > listed ? anonymous_bytes : listed;
    return copy_runs(&set->runs, &set->nonzero);
}

/* A range of our own memory to back with huge pages. `spare_bytes` is how much more may be wasted on gaps. */
struct huge_page_range {
    uint8_t *start, *end;
    uint64_t spare_bytes;
};

/* A huge page must lie within a single mapping, so the gaps between regions are made writable too. */
static void advise_huge_pages(struct huge_page_range *range)
{
    size_t size = (size_t)(range->end - range->start);
    if (!size || mprotect(range->start, size, PROT_READ | PROT_WRITE) != 0)
        return;
    madvise(range->start, size, MADV_HUGEPAGE);
    /* Where a small page is already present, a fault would not allocate a huge page, so collapse it. */
    for (uint8_t *window = range->start; window < range->end; window += HUGE_PAGE)
        madvise(window, HUGE_PAGE, ADVICE_COLLAPSE);
}

static void add_window(struct huge_page_range *range, uint8_t *window, uint64_t planned)
{
    uint64_t gaps = HUGE_PAGE - planned;
    if (planned < NEARLY_FULL) {
        if (planned < MIN_BYTES_FOR_HUGE_PAGE || gaps > range->spare_bytes)
            return;
        range->spare_bytes -= gaps;
    }
    if (window != range->end) {
        advise_huge_pages(range);
        range->start = window;
    }
    range->end = window + HUGE_PAGE;
}

void plan_huge_pages(const struct image *image, const run_list *plan, uint64_t spare_bytes)
{
    uint64_t total = plan_bytes(plan), allowed = total < SMALL_CAPTURE ? SMALL_CAPTURE - total : 0,
             planned = 0;
    struct huge_page_range range = {.spare_bytes = allowed < spare_bytes ? allowed : spare_bytes};
    uint8_t *window = NULL;
    for (size_t i = 0; i < plan->count; i++) {
        uint8_t *at = planned_copy_of(image, plan->items[i].start), *end = at + plan->items[i].size;
        while (at < end) {
            uint8_t *here = at - (uintptr_t)at % HUGE_PAGE;
            uint8_t *next = end - here < HUGE_PAGE ? end : here + HUGE_PAGE;
            if (here != window) {
                add_window(&range, window, planned);
                window = here;
                planned = 0;
            }
            planned += (uint64_t)(next - at);
            at = next;
        }
    }
    add_window(&range, window, planned);
    advise_huge_pages(&range);
}
