#include "inspector/analysis/malloc_graph.h"

#include "inspector/analysis/components.h"
#include "inspector/base/column.h"

enum {
    SMALL_RANGE = 4 << 10,      /* a larger one may have long stretches that were never touched */
    DATA_SCAN_LIMIT = 64 << 20, /* a larger mapping of a file is no library's variables */
    DEEP_OFFSET = 64 << 10,
};

static const char phase[] = "scanning malloc's memory";

static uint64_t block_end(const struct malloc_heap *heap, size_t block)
{
    return heap->blocks.items[block].address.raw + heap->blocks.items[block].size;
}

/* Gives an extent about as many buckets as it has blocks, and one more to end the last search. */
static bool index_extent(struct malloc_graph *blocks, struct page_run extent, node_id *next)
{
    const struct malloc_heap *heap = blocks->heap;
    struct block_index index = {extent.start.raw, extent.size, 0, (uint32_t)blocks->buckets.count};
    node_id block = *next;
    while (*next < heap->blocks.count && heap->blocks.items[*next].address.raw < index.start + index.size)
        ++*next;
    if (*next == block)
        return true;
    while (index.size >> index.shift > *next - block)
        index.shift++;
    for (uint64_t bucket = 0; bucket <= index.size >> index.shift; bucket++) {
        while (block + 1 < *next && block_end(heap, block) <= index.start + (bucket << index.shift))
            block++;
        if (!VECTOR_PUSH(&blocks->buckets, block))
            return false;
    }
    return VECTOR_PUSH(&blocks->buckets, *next - 1) && VECTOR_PUSH(&blocks->indexes, index);
}

static const struct block_index *index_at(const struct malloc_graph *blocks, uint64_t address)
{
    size_t low = 0, high = blocks->indexes.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        const struct block_index *index = &blocks->indexes.items[middle];
        if (address - index->start < index->size)
            return index;
        if (address < index->start)
            high = middle;
        else
            low = middle + 1;
    }
    return NULL;
}

node_id malloc_block_at(const struct malloc_graph *blocks, address_t address)
{
    const struct block_index *index = index_at(blocks, address.raw);
    if (!index)
        return NO_NODE;
    const node_id *bucket =
        &blocks->buckets.items[index->first_bucket + ((address.raw - index->start) >> index->shift)];
    node_id low = bucket[0], high = bucket[1];
    while (low < high) {
        node_id middle = low + (high - low) / 2;
        if (block_end(blocks->heap, middle) <= address.raw)
            low = middle + 1;
        else
            high = middle;
    }
    const struct malloc_block *block = &blocks->heap->blocks.items[low];
    return address_within(address, block->address, block->size) ? low : NO_NODE;
}

/* If the range cannot be read as a whole, its pages are tried one by one. */
static void scan_words(struct image *image, uint64_t start, uint64_t end, word_visitor *visit, void *context)
{
    uint64_t page_size = image_page_size(image);
    start = (start + sizeof(uint64_t) - 1) & ~(sizeof(uint64_t) - 1);
    if (start >= end)
        return;
    const uint64_t *words = image_view(image, address_of(start), end - start);
    if (words) {
        visit(context, words, (end - start) / sizeof *words);
        return;
    }
    for (uint64_t next; start < end; start = next) {
        next = (start | (page_size - 1)) < end - 1 ? (start | (page_size - 1)) + 1 : end;
        if ((words = image_view(image, address_of(start), next - start)))
            visit(context, words, (next - start) / sizeof *words);
    }
}

static size_t first_run_after(const run_list *runs, uint64_t address)
{
    size_t low = 0, high = runs->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (runs->items[middle].start.raw + runs->items[middle].size <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void scan_resident_words(const struct malloc_graph *blocks, struct page_run range, word_visitor *visit,
                         void *context)
{
    uint64_t start = range.start.raw, end = start + range.size;
    const struct mapping *mapping =
        range.size > SMALL_RANGE ? image_mapping_at(blocks->image, range.start) : NULL;
    image_set_optional_reads(blocks->image, true);
    if (range.size <= SMALL_RANGE || (mapping && mapping->path[0] == '/' && range.size <= DATA_SCAN_LIMIT)) {
        scan_words(blocks->image, start, end, visit, context);
    } else {
        const run_list *runs = &blocks->resident->runs;
        for (size_t i = first_run_after(runs, start); i < runs->count && runs->items[i].start.raw < end;
             i++) {
            uint64_t from = runs->items[i].start.raw, to = from + runs->items[i].size;
            scan_words(blocks->image, from > start ? from : start, to < end ? to : end, visit, context);
        }
    }
    image_set_optional_reads(blocks->image, false);
}

struct block_scan {
    const struct malloc_graph *blocks;
    block_visitor *visit, *visit_deep;
    void *context;
};

static void visit_blocks(void *context, const uint64_t *words, size_t count)
{
    const struct block_scan *scan = context;
    const struct malloc_graph *blocks = scan->blocks;
    const struct block_index *last = &blocks->indexes.items[blocks->indexes.count - 1];
    uint64_t lowest = blocks->indexes.items[0].start, span = last->start + last->size - lowest;
    for (size_t i = 0; i < count; i++) {
        node_id block = words[i] - lowest < span ? malloc_block_at(blocks, address_of(words[i])) : NO_NODE;
        if (block == NO_NODE || blocks->role[block] == BLOCK_HEAP)
            continue;
        if (!blocks->marks_deep_pointers ||
            words[i] - blocks->heap->blocks.items[block].address.raw < DEEP_OFFSET)
            scan->visit(scan->context, block);
        else if (scan->visit_deep)
            scan->visit_deep(scan->context, block);
    }
}

void scan_for_blocks(const struct malloc_graph *blocks, struct page_run range, block_visitor *visit,
                     void *context)
{
    scan_for_blocks_by_depth(blocks, range, visit, visit, context);
}

void scan_for_blocks_by_depth(const struct malloc_graph *blocks, struct page_run range, block_visitor *visit,
                              block_visitor *visit_deep, void *context)
{
    if (blocks->indexes.count)
        scan_resident_words(blocks, range, visit_blocks,
                            &(struct block_scan){blocks, visit, visit_deep, context});
}

struct edge_scan {
    struct graph *graph;
    label_id label, deep_label;
    node_id from, latest;
};

static void add_edge(void *context, node_id block)
{
    struct edge_scan *scan = context;
    if (block != scan->from && block != scan->latest)
        graph_add_edge(scan->graph, scan->latest = block, scan->label);
}

static void add_deep_edge(void *context, node_id block)
{
    struct edge_scan *scan = context;
    if (block != scan->from && block != scan->latest)
        graph_add_edge(scan->graph, block, scan->deep_label);
}

static bool add_blocks(const struct heap *heap, const struct value_storage *storage,
                       struct malloc_graph *blocks)
{
    const struct malloc_heap *malloc_heap = blocks->heap;
    type_id type = graph_type(&blocks->graph, &(struct node_type){.kind = NODE_INTERNAL});
    node_id indexed = 0;
    if (!graph_reserve_nodes(&blocks->graph, malloc_heap->blocks.count) ||
        !(blocks->role = column_create(malloc_heap->blocks.count, sizeof *blocks->role)))
        return false;
    for (size_t i = 0; i < malloc_heap->blocks.count; i++) {
        const struct malloc_block *block = &malloc_heap->blocks.items[i];
        uint64_t bytes = malloc_block_bytes(heap, malloc_heap, blocks->resident, i);
        graph_add_node(&blocks->graph, block->address, type, 0, bytes);
        if (!bytes && heap_overlaps(heap, block->address, block->size))
            blocks->role[i] = BLOCK_HEAP;
    }
    for (size_t i = 0; i < malloc_heap->extents.count; i++) {
        if (!index_extent(blocks, malloc_heap->extents.items[i], &indexed))
            return false;
    }
    for (size_t i = 0; i < storage->builtins.count; i++) {
        node_id block = malloc_block_at(blocks, storage->builtins.items[i]);
        if (block != NO_NODE && blocks->role[block] == BLOCK_ORDINARY)
            blocks->role[block] = BLOCK_BUILTIN;
    }
    return true;
}

static bool add_edges(struct malloc_graph *blocks, const struct progress *progress, struct error *error)
{
    struct graph *graph = &blocks->graph;
    struct edge_scan scan = {graph, .label = graph_label(graph, &(struct label){.strength = EDGE_COUNTED}),
                             .deep_label = graph_label(graph, &(struct label){.strength = EDGE_UNCOUNTED})};
    for (node_id block = 0; block < graph->node_count; block++) {
        if (!progress_tick(progress, phase, block, graph->node_count, error))
            return false;
        graph_begin_edges(graph, block);
        scan.from = scan.latest = block;
        if (blocks->role[block] != BLOCK_HEAP)
            scan_for_blocks_by_depth(blocks, malloc_block_range(blocks, block), add_edge, add_deep_edge,
                                     &scan);
    }
    return graph_finish(graph, error);
}

static bool name_component(void *context, const node_id *members, size_t count)
{
    node_id *component = context;
    for (size_t i = 0; i < count; i++)
        component[members[i]] = members[0];
    return true;
}

/* The roles stand in for liveness, which confines the search to the ordinary blocks. */
static bool find_components(struct malloc_graph *blocks, const struct progress *progress, struct error *error)
{
    uint32_t count = blocks->graph.node_count;
    struct reach roles = {.liveness = blocks->role};
    blocks->component = column_create(count, sizeof *blocks->component);
    struct cycle_search search = {{&blocks->graph, &roles, (enum liveness)BLOCK_ORDINARY},
                                  column_create(count, sizeof *search.mark),
                                  .visit = name_component,
                                  .context = blocks->component};
    for (node_id block = 0; blocks->component && block < count; block++)
        blocks->component[block] = block;
    bool done = blocks->component && search.mark ? find_cycles(&search, progress, error) : FAIL_MEMORY(error);
    column_destroy(search.mark);
    return done;
}

bool malloc_graph_init(const struct heap *heap, const struct malloc_heap *malloc_heap,
                       const struct resident_set *resident, const struct value_storage *storage,
                       const struct progress *progress, struct malloc_graph *blocks, struct error *error)
{
    *blocks = (struct malloc_graph){.image = heap->image,
                                    .heap = malloc_heap,
                                    .resident = resident,
                                    .marks_deep_pointers = storage->ignores_deep_pointers};
    return (add_blocks(heap, storage, blocks) || FAIL_MEMORY(error)) && add_edges(blocks, progress, error) &&
           find_components(blocks, progress, error);
}

void malloc_graph_deinit(struct malloc_graph *blocks)
{
    graph_deinit(&blocks->graph);
    column_destroy(blocks->role);
    column_destroy(blocks->component);
    VECTOR_FREE(&blocks->indexes);
    VECTOR_FREE(&blocks->buckets);
    *blocks = (struct malloc_graph){0};
}
