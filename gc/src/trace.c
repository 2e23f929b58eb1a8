/* The tracing collector of one-bit mode. Ambiguous roots are resolved through the old object map, and
 * so are pinned: only a node's first visit can move it. The map is then cleared, and marking builds the
 * new one, from which the sweep reads the free lines. Dead nodes are never touched. */
#include "allocate.h"
#include "ambiguous.h"
#include "collect.h"
#include "evacuate.h"
#include "identity.h"
#include "release.h"
#include "side.h"
#include "stack.h"
#include "ties.h"

/* An edge to a distant node waits in a queue while its target is prefetched. Edges to nearby nodes are
 * followed at once, which keeps to allocation order, so the hardware prefetcher covers them. */
enum { NEAR_BYTES = UK_BLOCK_BYTES, QUEUE_EDGES = 16 };

struct tracer {
    struct uk_heap *heap;
    struct uk_header **stack, **top; /* marked nodes whose slots are still to be visited */
    uint32_t sense;
    bool is_evacuating;
    size_t marked;             /* marked nodes in blocks, so not large nodes */
    size_t marked_non_objects; /* marked values other than objects, large ones included */
    struct evacuator evacuator;
};

static bool is_marked(const struct tracer *tracer, const struct uk_header *node)
{
    return (node->bits & UK_BIT_MARK) == tracer->sense || kind_of(node) == UK_KIND_FORWARDED;
}

/* Evacuates the node if that is due, and returns its current address. */
static struct uk_header *relocate(struct tracer *tracer, struct uk_header *node)
{
    if (kind_of(node) == UK_KIND_FORWARDED)
        return follow_forwarding(node);
    if (is_marked(tracer, node) || (node->bits & UK_BIT_LARGE) || !block_of(node)->evacuating)
        return node;
    return uki_evacuate(tracer->heap, &tracer->evacuator, node);
}

/* Follows one exact edge, and returns the new top of the stack. The first edge to a node clears its shared
 * bit and a second edge restores it, so a node with one remaining holder loses its sticky bit. */
static ALWAYS_INLINE struct uk_header **visit(struct tracer *tracer, uk_value *slot, struct uk_header **top,
                                              uint32_t sense, bool is_evacuating)
{
    struct uk_header *node = uk_impl_node(*slot);
    if (!uk_impl_is_node(*slot) || node->count < 0)
        return top;
    if (is_evacuating) {
        node = relocate(tracer, node);
        *slot = value_of(node);
    }
    uint32_t bits = node->bits;
    if ((bits & UK_BIT_MARK) != sense) {
        uint32_t was_shared = bits & UK_BIT_SHARED ? UK_BIT_WAS_SHARED : 0;
        node->bits = ((bits ^ UK_BIT_MARK) & ~(uint32_t)(UK_BIT_SHARED | UK_BIT_WAS_SHARED)) | was_shared;
        *top++ = node;
    } else if (bits & UK_BIT_WAS_SHARED) {
        node->bits = bits ^ (UK_BIT_SHARED | UK_BIT_WAS_SHARED);
    }
    return top;
}

/* Follows the edges of a tied node that are not in its slots. A weak map's entry is followed once both its
 * map and its key are marked. */
__attribute__((noinline)) static struct uk_header **visit_ties(struct tracer *tracer, struct uk_header *node,
                                                               struct uk_header **top)
{
    uk_value *slot;
    for (size_t i = 0; (slot = uki_data_slot(node, i)); i++)
        top = visit(tracer, slot, top, tracer->sense, tracer->is_evacuating);
    for (struct ephemeron *entry = uki_first_entry(tracer->heap, node); entry;
         entry = next_entry(node, entry)) {
        if (entry->is_visited || !is_marked(tracer, other_holder(node, entry)))
            continue;
        entry->is_visited = true;
        top = visit(tracer, &entry->record.value, top, tracer->sense, tracer->is_evacuating);
    }
    return top;
}

static ALWAYS_INLINE void drain_as(struct tracer *tracer, bool is_evacuating)
{
    struct uk_header **top = tracer->top, **const stack = tracer->stack;
    const uint32_t sense = tracer->sense;
    uk_value *queue[QUEUE_EDGES];
    size_t oldest = 0, newest = 0, marked = 0, non_objects = 0;
    for (;;) {
        if (top == stack) {
            if (oldest == newest)
                break;
            top = visit(tracer, queue[oldest++ % QUEUE_EDGES], top, sense, is_evacuating);
            continue;
        }
        struct uk_header *node = *--top;
        if (!(node->bits & UK_BIT_LARGE)) {
            *uk_impl_map_byte(node) |= uk_impl_map_bit(node);
            marked++;
        }
        non_objects += kind_of(node) != UK_KIND_OBJECT && kind_of(node) != UK_KIND_EXPLICIT;
        if (UK_IMPL_RARELY(node->bits & UK_BIT_TIED))
            top = visit_ties(tracer, node, top);
        /* Push the last slot first, so that children are popped in the order in which most were allocated. */
        struct slots slots = slots_of(node);
        for (size_t i = slots.count; i-- > 0;) {
            uk_value *slot = &slots.first[i];
            if (!uk_impl_is_node(*slot))
                continue;
            if (slot->bits - (uintptr_t)node + NEAR_BYTES < 2 * (uintptr_t)NEAR_BYTES) {
                top = visit(tracer, slot, top, sense, is_evacuating);
                continue;
            }
            __builtin_prefetch(uk_impl_node(*slot), 1);
            if (newest - oldest == QUEUE_EDGES)
                top = visit(tracer, queue[oldest++ % QUEUE_EDGES], top, sense, is_evacuating);
            queue[newest++ % QUEUE_EDGES] = slot;
        }
    }
    tracer->top = top;
    tracer->marked += marked;
    tracer->marked_non_objects += non_objects;
}

static void drain(struct tracer *tracer)
{
    if (tracer->is_evacuating)
        drain_as(tracer, true);
    else
        drain_as(tracer, false);
}

static void visit_root(struct tracer *tracer, uk_value *slot)
{
    tracer->top = visit(tracer, slot, tracer->top, tracer->sense, tracer->is_evacuating);
}

static void visit_list(struct tracer *tracer, struct uk_node_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        uk_value value = value_of(list->nodes[i]);
        visit_root(tracer, &value);
        list->nodes[i] = uk_impl_node(value);
    }
}

static void mark_from_roots(struct tracer *tracer)
{
    for (struct uk_root *root = tracer->heap->record.roots; root; root = root->next)
        for (size_t i = 0; i < root->count && !root->ambiguous; i++)
            visit_root(tracer, &root->slots[i]);
    visit_list(tracer, &tracer->heap->record.doomed);
    drain(tracer);
}

/* The bytes of the lines and large nodes that have been marked so far. */
static size_t marked_bytes(const struct tracer *tracer)
{
    struct uk_heap *heap = tracer->heap;
    size_t bytes = 0;
    for (struct chunk *chunk = (struct chunk *)heap->record.chunks; chunk; chunk = next_chunk(chunk))
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++)
            if (chunk->record.spaces[index] == UK_SPACE_VALUES)
                bytes += (size_t)uki_block_measure(heap, &chunk->blocks[index]) * UK_LINE_BYTES;
    for (struct uk_large *large = heap->record.large; large; large = large->next)
        if (kind_of(node_of_large(large)) != UK_KIND_EXPLICIT && is_marked(tracer, node_of_large(large)))
            bytes += sizeof *large + large->size;
    return bytes;
}

/* Moves dead objects with destructors to the finalizer queue, and keeps them alive until those have run. */
static void enqueue_dead_finalizable(struct tracer *tracer, struct outcome *outcome)
{
    struct uk_node_list *finalizable = &tracer->heap->finalizable, *queue = &tracer->heap->record.doomed;
    size_t kept = 0;
    bool has_enqueued = false;
    for (size_t i = 0; i < finalizable->count; i++) {
        struct uk_header *object = follow_forwarding(finalizable->nodes[i]);
        if (!(object->bits & UK_BIT_DESTRUCTOR))
            continue;
        if (is_marked(tracer, object)) {
            finalizable->nodes[kept++] = object;
        } else {
            uki_list_push(queue, object);
            has_enqueued = true;
        }
    }
    /* Measuring the blocks now makes the lines of the queued garbage look free. */
    tracer->evacuator.fills_holes &= !has_enqueued;
    size_t live = tracer->marked, live_bytes = has_enqueued ? marked_bytes(tracer) : 0;
    finalizable->count = kept;
    visit_list(tracer, queue);
    drain(tracer);
    outcome->survivors = live;
    outcome->finalizer_pending = tracer->marked - live;
    outcome->finalizer_pending_bytes = has_enqueued ? marked_bytes(tracer) - live_bytes : 0;
}

/* A removal may move a later entry into the current place, hence the inner loop. */
static void clear_weak_references(const struct tracer *tracer)
{
    struct uk_table *table = &tracer->heap->weak_references;
    for (size_t i = 0; i < table->capacity; i++) {
        const struct uk_table_entry *entry = &table->entries[i];
        while (entry->key && !(is_marked(tracer, entry->key) && is_marked(tracer, (void *)entry->word)))
            uki_clear_weak_reference(tracer->heap, (struct uk_box *)entry->word);
    }
}

/* __builtin_popcountll is a library call on the oldest x86-64 processors, which we build for. */
static size_t count_bits(uint64_t word)
{
    word -= word >> 1 & UINT64_C(0x5555555555555555);
    word = (word & UINT64_C(0x3333333333333333)) + (word >> 2 & UINT64_C(0x3333333333333333));
    word = (word + (word >> 4)) & UINT64_C(0x0f0f0f0f0f0f0f0f);
    word += word >> 8;
    word += word >> 16;
    return (word + (word >> 32)) & 0x7f;
}

/* Returns how many nodes the maps held. */
static size_t clear_object_maps(struct uk_heap *heap)
{
    size_t nodes = 0;
    for (struct chunk *chunk = (struct chunk *)heap->record.chunks; chunk; chunk = next_chunk(chunk)) {
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++) {
            if (chunk->record.spaces[index] != UK_SPACE_VALUES)
                continue;
            uint64_t *map = block_map(&chunk->blocks[index]);
            for (size_t word = 0; word < UK_BLOCK_MAP_WORDS; word++) {
                nodes += count_bits(map[word]);
                map[word] = 0;
            }
            uki_block_mark_dirty(heap, &chunk->blocks[index]);
        }
    }
    return nodes;
}

static void sweep_large(const struct tracer *tracer, struct outcome *outcome)
{
    for (struct uk_large *large = tracer->heap->record.large, *next; large; large = next) {
        next = large->next;
        if (kind_of(node_of_large(large)) == UK_KIND_EXPLICIT)
            continue;
        if (is_marked(tracer, node_of_large(large))) {
            outcome->survivors++;
        } else {
            deallocate(tracer->heap, node_of_large(large));
            outcome->freed++;
        }
    }
}

/* Returns the bytes of the lines that are taken. */
static size_t sweep_blocks(struct uk_heap *heap)
{
    uki_sweep(heap);
    size_t bytes = 0;
    for (struct chunk *chunk = (struct chunk *)heap->record.chunks; chunk; chunk = next_chunk(chunk)) {
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++) {
            struct block *block = &chunk->blocks[index];
            block->evacuating = false;
            block->survivor_lines = chunk->record.spaces[index] == UK_SPACE_VALUES ? block->taken_lines : 0;
            if (chunk->record.spaces[index] > UK_SPACE_EMPTY)
                bytes += (size_t)block->taken_lines * UK_LINE_BYTES;
        }
    }
    return bytes;
}

struct outcome uki_trace(struct uk_heap *heap, struct uk_header **scratch, bool is_compacting)
{
    if (!uki_is_on_known_stack(heap))
        return (struct outcome){.live_bytes = filled_bytes(heap)};
    uki_flush_quarantine(heap);
    uki_cursor_close(heap, &heap->small);
    uki_cursor_close(heap, &heap->overflow);
    heap->record.birth ^= (uint64_t)UK_BIT_MARK << 32;

    struct tracer tracer = {.heap = heap, .sense = mark_sense(heap)};
    tracer.stack = scratch + 2 * (heap->blocks.chunks + heap->large_count);
    tracer.top = uki_mark_ambiguous_roots(heap, scratch, tracer.stack);
    size_t nodes = clear_object_maps(heap);
    tracer.is_evacuating =
        uki_evacuation_begin(heap, &tracer.evacuator, tracer.stack, tracer.top, is_compacting);
    mark_from_roots(&tracer);
    struct outcome outcome = {0};
    enqueue_dead_finalizable(&tracer, &outcome);
    clear_weak_references(&tracer);
    uki_weak_maps_sweep(heap, tracer.sense);
    uki_sweep_hashes(heap, tracer.sense);
    uki_evacuation_end(heap, &tracer.evacuator);
    uki_side_shrink(heap);

    outcome.freed = nodes - tracer.marked;
    sweep_large(&tracer, &outcome);
    outcome.freed_objects = outcome.freed - (heap->non_objects - tracer.marked_non_objects);
    heap->non_objects = tracer.marked_non_objects;
    outcome.live_bytes =
        sweep_blocks(heap) + heap->large_bytes + heap->side_bytes - outcome.finalizer_pending_bytes;
    return outcome;
}
