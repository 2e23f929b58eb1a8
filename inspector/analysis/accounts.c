#include "inspector/analysis/accounts.h"

#include "inspector/target/modules.h"

#include <string.h>

enum { LARGEST_GUARD = 1 << 20 };

const char *account_name(enum account account)
{
    static const char *const names[ACCOUNT_COUNT] = {
        [ACCOUNT_HEAP] = "heap",
        [ACCOUNT_HEAP_UNUSED] = "heap_unused",
        [ACCOUNT_MALLOC] = "malloc",
        [ACCOUNT_MALLOC_UNUSED] = "malloc_unused",
        [ACCOUNT_STACKS] = "stacks",
        [ACCOUNT_DATA] = "program_data",
        [ACCOUNT_NOT_WALKED] = "not_walked",
    };
    return names[account];
}

static uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

bool heap_overlaps(const struct heap *heap, address_t address, uint64_t size)
{
    size_t low = 0, high = heap->extents.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        const struct heap_extent *extent = &heap->extents.items[middle];
        if (extent->address.raw + extent->size <= address.raw)
            low = middle + 1;
        else
            high = middle;
    }
    return low < heap->extents.count && heap->extents.items[low].address.raw < address.raw + size;
}

uint64_t malloc_block_bytes(const struct heap *heap, const struct malloc_heap *malloc_heap,
                            const struct resident_set *resident, size_t index)
{
    const struct malloc_block *block = &malloc_heap->blocks.items[index];
    if (heap_overlaps(heap, block->address, block->size))
        return 0;
    return resident_bytes_in(resident, address_of(block->address.raw - malloc_heap->overhead),
                             block->size + malloc_heap->overhead);
}

/* Which pages of an extent hold its allocations is not known, so its resident pages count as used first. */
static void add_heap(const struct heap *heap, struct accounts *accounts)
{
    for (size_t i = 0; i < heap->extents.count; i++) {
        const struct heap_extent *extent = &heap->extents.items[i];
        uint64_t resident = resident_bytes_in(accounts->resident, extent->address, extent->size);
        uint64_t used = least(resident, extent->used_bytes);
        accounts->bytes[ACCOUNT_HEAP] += used;
        accounts->bytes[ACCOUNT_HEAP_UNUSED] += resident - used;
    }
}

/* A stack has a thread's stack pointer in it, or else a guard of inaccessible pages below it, as a fiber's
 * has. */
static bool is_stack(const struct image *image, const struct mapping *mapping)
{
    for (size_t i = 0; i < image_thread_count(image); i++) {
        address_t pointer = cpu_stack_pointer(image_arch(image), &image_thread(image, i)->cpu);
        if (address_within(pointer, mapping->start, mapping->size))
            return true;
    }
    const struct mapping *below = image_mapping_at(image, address_of(mapping->start.raw - 1));
    return strcmp(mapping->path, "[stack]") == 0 ||
           (below && !below->readable && below->path[0] != '/' && below->size <= LARGEST_GUARD);
}

struct sweep {
    struct image *image;
    struct accounts *accounts;
    /* The mapping of the last run, and what was found of it. */
    const struct mapping *mapping;
    enum account account;
    uint64_t data_end; /* a module's zeroed variables may share a mapping with any memory that follows them */
};

static bool add_outside(struct accounts *accounts, uint64_t start, uint64_t end, enum account account)
{
    if (start >= end)
        return true;
    accounts->bytes[account] += end - start;
    return VECTOR_PUSH(&accounts->outside, (struct outside_run){{address_of(start), end - start}, account});
}

static bool classify(struct sweep *sweep, uint64_t start, uint64_t end)
{
    if (start >= end)
        return true;
    const struct mapping *mapping = image_mapping_at(sweep->image, address_of(start));
    if (mapping && mapping != sweep->mapping) {
        const struct module *module = image_module_at(sweep->image, mapping->start);
        uint64_t page_mask = image_page_size(sweep->image) - 1;
        sweep->mapping = mapping;
        sweep->data_end = module ? (module->end.raw + page_mask) & ~page_mask : 0;
        sweep->account = is_stack(sweep->image, mapping) ? ACCOUNT_STACKS : ACCOUNT_NOT_WALKED;
    }
    uint64_t split = sweep->data_end > start ? least(sweep->data_end, end) : start;
    return add_outside(sweep->accounts, start, split, ACCOUNT_DATA) &&
           add_outside(sweep->accounts, split, end, sweep->account);
}

static int lower_first(const void *left, const void *right)
{
    return COMPARE(((const struct page_run *)left)->start.raw, ((const struct page_run *)right)->start.raw);
}

/* The result may have overlaps, since a runtime may take its memory from malloc. */
static bool list_walked(const struct heap *heap, const struct malloc_heap *malloc_heap, run_list *walked)
{
    for (size_t i = 0; i < heap->extents.count; i++) {
        if (!VECTOR_PUSH(walked,
                         (struct page_run){heap->extents.items[i].address, heap->extents.items[i].size}))
            return false;
    }
    for (size_t i = 0; i < malloc_heap->extents.count; i++) {
        if (!VECTOR_PUSH(walked, malloc_heap->extents.items[i]))
            return false;
    }
    VECTOR_SORT(walked, lower_first);
    return true;
}

/* Classifies the resident memory that no walked range covers. */
static bool add_the_rest(struct image *image, const run_list *walked, struct accounts *accounts)
{
    struct sweep sweep = {image, accounts, .account = ACCOUNT_NOT_WALKED};
    const run_list *runs = &accounts->resident->runs;
    uint64_t covered_to = 0;
    for (size_t i = 0, next = 0; i < runs->count; i++) {
        uint64_t start = runs->items[i].start.raw, end = start + runs->items[i].size;
        for (covered_to = covered_to > start ? covered_to : start;
             next < walked->count && walked->items[next].start.raw < end; next++) {
            struct page_run range = walked->items[next];
            if (!classify(&sweep, covered_to, range.start.raw))
                return false;
            if (range.start.raw + range.size > covered_to)
                covered_to = range.start.raw + range.size;
        }
        if (!classify(&sweep, covered_to, end))
            return false;
    }
    return true;
}

/* malloc has the anonymous memory that is left. The rest of the resident size is in mappings of files. */
static void add_malloc_and_files(const struct heap *heap, const struct malloc_heap *malloc_heap,
                                 struct accounts *accounts)
{
    const struct resident_set *resident = accounts->resident;
    uint64_t anonymous = 0, used = 0;
    for (size_t i = 0; i < resident->runs.count; i++)
        anonymous += resident->runs.items[i].size;
    uint64_t left = anonymous;
    for (enum account account = 0; account < ACCOUNT_COUNT; account++)
        left -= least(left, accounts->bytes[account]);
    for (size_t i = 0; i < malloc_heap->blocks.count; i++)
        used += malloc_block_bytes(heap, malloc_heap, resident, i);
    accounts->bytes[ACCOUNT_MALLOC] = least(used, left);
    accounts->bytes[ACCOUNT_MALLOC_UNUSED] = left - least(used, left);
    accounts->bytes[ACCOUNT_DATA] += resident->bytes - anonymous;
}

bool accounts_init(const struct heap *heap, const struct malloc_heap *malloc_heap, struct accounts *accounts,
                   struct error *error)
{
    *accounts = (struct accounts){.resident = image_resident_set(heap->image)};
    run_list walked = {0};
    bool done = accounts->resident && list_walked(heap, malloc_heap, &walked) &&
                add_the_rest(heap->image, &walked, accounts);
    VECTOR_FREE(&walked);
    if (!done)
        return FAIL_MEMORY(error);
    add_heap(heap, accounts);
    add_malloc_and_files(heap, malloc_heap, accounts);
    accounts->explained_bytes =
        accounts->resident->bytes - accounts->bytes[ACCOUNT_NOT_WALKED] -
        least(heap->allocated_bytes - heap->explained_bytes, accounts->bytes[ACCOUNT_HEAP]);
    return true;
}

void accounts_deinit(struct accounts *accounts)
{
    VECTOR_FREE(&accounts->outside);
}
