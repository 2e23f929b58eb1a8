#include "inspector/analysis/finding_parts.h"

enum {
    SPARSE_PARTS = 4, /* a block is worth explaining if 1/SPARSE_PARTS of it is unused */
    SAMPLED_BLOCKS = 48,
    NOTABLE_BYTES = 1 << 20, /* less needs no remedy */
};

/* Memory that was never touched is not resident, but it counts toward a runtime's limit. That of the extent
 * which each allocator is still filling is left out. */
static bool count_untouched(const struct findings_source *source, uint64_t *bytes)
{
    const struct heap *heap = source->live.heap;
    size_t allocators = 1;
    for (size_t i = 0; i < heap->extents.count; i++) {
        if (heap->extents.items[i].allocator >= allocators)
            allocators = heap->extents.items[i].allocator + 1U;
    }
    uint64_t *most = calloc(allocators, sizeof *most);
    if (!most)
        return false;
    *bytes = 0;
    for (size_t i = 0; i < heap->extents.count; i++) {
        const struct heap_extent *extent = &heap->extents.items[i];
        uint64_t touched = resident_bytes_in(source->accounts->resident, extent->address, extent->size);
        touched = touched > extent->used_bytes ? touched : extent->used_bytes;
        uint64_t rest = extent->size > touched ? extent->size - touched : 0,
                 *filling = &most[extent->allocator];
        *bytes += rest < *filling ? rest : *filling;
        *filling = rest > *filling ? rest : *filling;
    }
    free(most);
    return true;
}

static uint64_t unused_heap_bytes(const struct findings_source *source, uint64_t untouched)
{
    const struct heap *heap = source->live.heap;
    uint64_t resident = source->accounts->bytes[ACCOUNT_HEAP_UNUSED];
    uint64_t reserved =
        heap->reserved_bytes > heap->allocated_bytes ? heap->reserved_bytes - heap->allocated_bytes : 0;
    uint64_t bytes = resident + untouched < reserved ? resident + untouched : reserved;
    return bytes > resident ? bytes : resident;
}

static bool is_sparse(const struct block *block)
{
    return block->line_size && block->used_bytes &&
           block->used_bytes <= block->size - block->size / SPARSE_PARTS;
}

/* What keeps one block from being released: the holder with the most bytes in it. */
struct keeper {
    const char *holder;
    struct allocation largest;
    const struct block *block;
    uint64_t votes;
};

struct keeper_search {
    const struct findings_source *source;
    holder_namer *name_holder;
    const void *context;
    allocation_list allocations;
};

/* Boyer and Moore's majority vote: if one holder has over half of the weight, it is the one left. */
static void vote(struct keeper *leader, struct keeper candidate)
{
    if (leader->holder == candidate.holder) {
        leader->votes += candidate.votes;
        if (candidate.largest.size > leader->largest.size) {
            leader->largest = candidate.largest;
            leader->block = candidate.block;
        }
    } else if (candidate.votes > leader->votes) {
        candidate.votes -= leader->votes;
        *leader = candidate;
    } else {
        leader->votes -= candidate.votes;
    }
}

static bool add_keeper(struct keeper_search *search, const struct block *block, struct keeper *leader,
                       struct error *error)
{
    struct heap *heap = search->source->live.heap;
    struct keeper keeper = {0};
    search->allocations.count = 0;
    if (!heap->reader->allocations(heap, block, &search->allocations, error))
        return false;
    for (size_t i = 0; i < search->allocations.count; i++) {
        struct allocation allocation = search->allocations.items[i];
        if (allocation.node == NO_NODE)
            continue;
        bool is_live = search->source->live.reach->liveness[allocation.node] == LIVENESS_LIVE;
        vote(&keeper,
             (struct keeper){is_live ? search->name_holder(search->context, allocation.node) : "garbage",
                             allocation, block, allocation.size});
    }
    keeper.votes = block->size - block->used_bytes;
    vote(leader, keeper);
    return true;
}

struct block_tally {
    uint64_t count, size, unused_bytes;
};

static void describe_sparse(const struct heap *heap, struct block_tally sparse, const struct keeper *keeper,
                            struct finding *finding, struct names *names)
{
    const struct reader *reader = heap->reader;
    const char *share = names_format(names, "Unused: %s of %s", PERCENT(sparse.unused_bytes, sparse.size),
                                     NOUN(sparse.count, reader->block_word));
    const struct block *block = keeper->block;
    finding->count = sparse.count;
    finding->what = share;
    if (!keeper->holder || !block)
        return;
    finding->node = keeper->largest.node;
    if (keeper->largest.size <= block->size - block->used_bytes) {
        finding->what = names_format(names, "%s, which scattered values of %s keep", share, keeper->holder);
        return;
    }
    finding->what = names_format(names, "%s, since each %s of %s takes %s of a %s's %s", share,
                                 graph_type_of(&heap->graph, keeper->largest.node)->name, keeper->holder,
                                 COUNT(keeper->largest.size / block->line_size), reader->block_word,
                                 NOUN(block->size / block->line_size, reader->line_word));
    finding->remedy = names_format(
        names,
        "Another one does not fit in the rest of the %s. Make them a little smaller, or larger than a %s.",
        reader->block_word, reader->block_word);
}

static bool describe_heap(struct keeper_search *search, struct finding *finding, struct names *names,
                          struct error *error)
{
    const struct heap *heap = search->source->live.heap;
    const block_list *blocks = search->source->blocks;
    struct block_tally sparse = {0}, empty = {0};
    for (size_t i = 0; i < blocks->count; i++) {
        const struct block *block = &blocks->items[i];
        struct block_tally *tally = is_sparse(block) ? &sparse : !block->used_bytes ? &empty : NULL;
        if (tally)
            *tally = (struct block_tally){tally->count + 1, tally->size + block->size,
                                          tally->unused_bytes + block->size - block->used_bytes};
    }
    finding->remedy = heap->reader->how_to_release;
    if (empty.unused_bytes > sparse.unused_bytes) {
        finding->count = empty.count;
        finding->what = names_format(names, "Unused: %s that %s keeps for reuse",
                                     NOUN(empty.count, heap->reader->block_word), heap->runtime);
        return true;
    }
    if (sparse.count < 2 || sparse.unused_bytes < finding->bytes / 2)
        return true;
    struct keeper keeper = {0};
    for (uint64_t i = 0, seen = 0; i < blocks->count; i++) {
        if (is_sparse(&blocks->items[i]) && seen++ % (sparse.count / SAMPLED_BLOCKS + 1) == 0 &&
            !add_keeper(search, &blocks->items[i], &keeper, error))
            return false;
    }
    describe_sparse(heap, sparse, &keeper, finding, names);
    return true;
}

static void add_unused_malloc(const struct findings_source *source, struct findings *findings)
{
    struct finding finding =
        plain_finding(FINDING_UNUSED, "Unused: memory that was freed, and that malloc keeps",
                      source->accounts->bytes[ACCOUNT_MALLOC_UNUSED]);
    uint32_t arenas = source->claims->blocks.heap->arenas;
    finding.malloc_bytes = finding.bytes;
    if (finding.bytes >= NOTABLE_BYTES)
        finding.remedy = names_format(
            &findings->names,
            "malloc reuses it, but gives back only what lies above its last block in use, unless the program "
            "calls malloc_trim(). Lower the peak, or restart the process now and then.%s",
            arenas > 2 ? " MALLOC_ARENA_MAX=2 in the environment keeps fewer arenas." : "");
    findings_add(findings, finding);
}

bool add_unused_findings(const struct findings_source *source, holder_namer *name_holder, const void *context,
                         struct findings *findings, struct error *error)
{
    uint64_t untouched;
    if (!count_untouched(source, &untouched))
        return FAIL_MEMORY(error);
    struct keeper_search search = {source, name_holder, context, {0}};
    struct finding finding = plain_finding(
        FINDING_UNUSED,
        names_format(&findings->names, "Unused: free space in %s's heap", source->live.heap->runtime),
        unused_heap_bytes(source, untouched));
    bool done = finding.bytes < NOTABLE_BYTES || describe_heap(&search, &finding, &findings->names, error);
    findings_add(findings, finding);
    add_unused_malloc(source, findings);
    VECTOR_FREE(&search.allocations);
    return done;
}
