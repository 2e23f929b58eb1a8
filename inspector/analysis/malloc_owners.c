#include "inspector/analysis/malloc_owners.h"

#include "inspector/base/column.h"
#include "inspector/target/modules.h"

struct owner_search {
    const struct malloc_claims *claims;
    const struct malloc_graph *blocks;
    malloc_owner_list *owners;
    uint32_t *owner_of;        /* by block: 1 + the index of its owner */
    uint32_t *component_owner; /* likewise, at the first block of each component */
    node_id *queue;
    size_t head, tail;
    uint32_t current; /* the owner whose memory is being scanned */
    bool failed;
};

static bool is_unclaimed(const struct owner_search *search, node_id block)
{
    return !search->owner_of[block] && !search->claims->distance[block] &&
           search->blocks->role[block] != BLOCK_HEAP;
}

/* A strongly connected component is one structure, so all of it goes to the owner that reaches it first. */
static void take_block(void *context, node_id block)
{
    struct owner_search *search = context;
    if (!is_unclaimed(search, block))
        return;
    uint32_t *owner = &search->component_owner[search->blocks->component[block]];
    search->owner_of[block] = *owner = *owner ? *owner : search->current + 1;
    search->queue[search->tail++] = block;
}

static void follow_pointers(struct owner_search *search)
{
    const struct graph *graph = &search->blocks->graph;
    while (search->head < search->tail) {
        node_id block = search->queue[search->head++];
        search->current = search->owner_of[block] - 1;
        FOR_EACH_EDGE (graph, block, edge)
            take_block(search, graph->edge_target[edge]);
    }
}

static bool begin_owner(struct owner_search *search, enum malloc_owner_kind kind, const char *library)
{
    search->current = (uint32_t)search->owners->count;
    search->failed = search->failed ||
                     !VECTOR_PUSH(search->owners, (struct malloc_owner){kind, library, .example = NO_NODE});
    return !search->failed;
}

/* Leaves out the allocator's own variables, which point at free memory and at the blocks next to it. */
static void scan_range(struct owner_search *search, uint64_t start, uint64_t end)
{
    const run_list *skipped = &search->blocks->heap->bookkeeping;
    while (start < end) {
        uint64_t stop = end, resume = end;
        for (size_t i = 0; i < skipped->count; i++) {
            uint64_t from = skipped->items[i].start.raw, to = from + skipped->items[i].size;
            if (to > start && from < stop) {
                stop = from > start ? from : start;
                resume = to;
            }
        }
        scan_for_blocks(search->blocks, (struct page_run){address_of(start), stop - start}, take_block,
                        search);
        start = resume;
    }
}

static void scan_runtime(struct owner_search *search, const struct owner_report *report)
{
    for (size_t i = 0; i < report->owners.count; i++)
        begin_owner(search, MALLOC_OWNER_RUNTIME, NULL);
    search->current = report->builtin_owner;
    for (node_id block = 0;
         report->builtin_owner < search->owners->count && block < search->blocks->graph.node_count; block++) {
        if (search->blocks->role[block] == BLOCK_BUILTIN)
            take_block(search, block);
    }
    for (size_t i = 0; !search->failed && i < report->ranges.count; i++) {
        const struct storage *range = &report->ranges.items[i];
        search->current = range->owner;
        scan_for_blocks(search->blocks, (struct page_run){range->address, range->size}, take_block, search);
    }
}

static void scan_libraries(struct owner_search *search)
{
    struct image *image = search->blocks->image;
    const struct module *last = NULL;
    for (size_t i = 0; i < image_mapping_count(image); i++) {
        const struct mapping *mapping = image_mapping(image, i);
        const struct module *module =
            mapping->writable && !mapping->shared ? image_module_at(image, mapping->start) : NULL;
        if (!module || (module != last && !begin_owner(search, MALLOC_OWNER_LIBRARY, module->name)))
            continue;
        uint64_t end = mapping->start.raw + mapping->size;
        scan_range(search, mapping->start.raw, end < module->end.raw ? end : module->end.raw);
        last = module;
    }
}

/* What lies below a thread's stack pointer is stale. */
static uint64_t first_live_word(const struct image *image, address_t address)
{
    const struct mapping *mapping = image_mapping_at(image, address);
    const struct arch *arch = image_arch(image);
    for (size_t i = 0; mapping && i < image_thread_count(image); i++) {
        uint64_t lowest = cpu_stack_pointer(arch, &image_thread(image, i)->cpu).raw - arch->red_zone;
        if (address_within(address_of(lowest), mapping->start, mapping->size))
            return lowest > address.raw ? lowest : address.raw;
    }
    return address.raw;
}

static void scan_outside(struct owner_search *search, const struct accounts *accounts, enum account account,
                         enum malloc_owner_kind kind)
{
    if (!begin_owner(search, kind, NULL))
        return;
    for (size_t i = 0; i < accounts->outside.count; i++) {
        struct page_run run = accounts->outside.items[i].run;
        if (accounts->outside.items[i].account == account)
            scan_range(search,
                       account == ACCOUNT_STACKS ? first_live_word(search->blocks->image, run.start)
                                                 : run.start.raw,
                       run.start.raw + run.size);
    }
}

static void scan_heap(struct owner_search *search, const struct heap *heap)
{
    if (!begin_owner(search, MALLOC_OWNER_HEAP, NULL))
        return;
    for (size_t i = 0; i < heap->extents.count; i++)
        scan_for_blocks(search->blocks,
                        (struct page_run){heap->extents.items[i].address, heap->extents.items[i].size},
                        take_block, search);
}

static uint64_t block_size(const struct malloc_graph *blocks, node_id block)
{
    return blocks->heap->blocks.items[block].size + blocks->heap->overhead;
}

/* The first pass is Boyer and Moore's majority vote, with the votes in `common_bytes`. */
static void sum_owners(const struct owner_search *search)
{
    const struct graph *graph = &search->blocks->graph;
    struct malloc_owner *owners = search->owners->items;
    for (node_id block = 0; block < graph->node_count; block++) {
        if (!search->owner_of[block])
            continue;
        struct malloc_owner *owner = &owners[search->owner_of[block] - 1];
        uint64_t bytes = graph_bytes(graph, block), size = block_size(search->blocks, block);
        owner->bytes += bytes;
        owner->blocks++;
        if (size == owner->common_size) {
            owner->common_bytes += bytes;
        } else if (bytes > owner->common_bytes) {
            owner->common_bytes = bytes - owner->common_bytes;
            owner->common_size = size;
        } else {
            owner->common_bytes -= bytes;
        }
    }
    for (size_t i = 0; i < search->owners->count; i++)
        owners[i].common_bytes = 0;
    for (node_id block = 0; block < graph->node_count; block++) {
        struct malloc_owner *owner = search->owner_of[block] ? &owners[search->owner_of[block] - 1] : NULL;
        if (!owner || block_size(search->blocks, block) != owner->common_size)
            continue;
        owner->common_bytes += graph_bytes(graph, block);
        /* The first blocks of a size are often older than the leak, so the example is one from further on. */
        owner->common_blocks++;
        if (!(owner->common_blocks & (owner->common_blocks - 1)))
            owner->example = block;
    }
}

static void search_owners(struct owner_search *search, const struct heap *heap,
                          const struct accounts *accounts, const struct owner_report *report)
{
    scan_runtime(search, report);
    scan_libraries(search);
    follow_pointers(search);
    scan_outside(search, accounts, ACCOUNT_STACKS, MALLOC_OWNER_STACKS);
    scan_outside(search, accounts, ACCOUNT_NOT_WALKED, MALLOC_OWNER_NOT_WALKED);
    follow_pointers(search);
    scan_heap(search, heap);
    follow_pointers(search);
    if (!begin_owner(search, MALLOC_OWNER_NONE, NULL))
        return;
    for (node_id block = 0; block < search->blocks->graph.node_count; block++)
        take_block(search, block);
    sum_owners(search);
}

bool find_malloc_owners(const struct heap *heap, const struct accounts *accounts,
                        const struct malloc_claims *claims, const struct owner_report *report,
                        malloc_owner_list *owners)
{
    uint32_t count = claims->blocks.graph.node_count;
    struct owner_search search = {claims,
                                  &claims->blocks,
                                  owners,
                                  .owner_of = column_create(count, sizeof *search.owner_of),
                                  .component_owner = column_create(count, sizeof *search.component_owner),
                                  .queue = column_create(count, sizeof *search.queue)};
    bool ready = search.owner_of && search.component_owner && search.queue;
    if (ready)
        search_owners(&search, heap, accounts, report);
    column_destroy(search.owner_of);
    column_destroy(search.component_owner);
    column_destroy(search.queue);
    return ready && !search.failed;
}
