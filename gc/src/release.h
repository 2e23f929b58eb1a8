/* What happens as counts fall: eager release, the root buffer, destructors and weak references. */
#ifndef UNKNOT_GC_RELEASE_H
#define UNKNOT_GC_RELEASE_H

#include "chunk.h"
#include "heap.h"
#include "node.h"

/* Paints a black node purple and adds it to the root buffer. Never collects. */
void uki_buffer_root(struct uk_heap *heap, struct uk_header *node);
/* Empties the root buffer. Unless `nodes` is NULL, stores every purple node there. Returns how many it
 * stored. */
size_t uki_take_roots(struct uk_heap *heap, struct uk_header **nodes);

/* Runs the destructor of an object whose last reference the caller holds. Returns false if the object must
 * not be freed now, because it was resurrected or queued; the caller's reference is then consumed. */
bool uki_destruct(struct uk_heap *heap, struct uk_header *object);
/* Runs the destructors on the finalizer queue (`record.doomed`), unless a destructor is already running. */
void uki_drain_finalizer_queue(struct uk_heap *heap);
/* Runs every destructor that is left. */
void uki_destruct_all(struct uk_heap *heap);

/* Drops one of several references to a node, if the node is counted. Never starts a collection. */
static inline void drop_shared(struct uk_heap *heap, struct uk_header *node)
{
    uk_impl_in_order();
    if (node->count <= 0)
        return;
    node->count--;
    if ((node->bits & (UK_BIT_LEAF | UK_COLOUR_MASK)) == 0)
        uki_buffer_root(heap, node);
}

/* Takes a node that is about to be freed out of the root buffer. The bit of its line stays set, which only
 * costs the collector a check of that line. */
static inline void unbuffer_root(struct uk_heap *heap, struct uk_header *node)
{
    if (colour_of(node) != UK_PURPLE)
        return;
    set_colour(node, UK_BLACK);
    heap->record.possible_roots--;
    heap->large_roots -= (node->bits & UK_BIT_LARGE) != 0;
}

/* A program that frees a lot and then allocates nothing must still give its blocks back. */
static inline void note_released(struct uk_heap *heap, size_t bytes)
{
    enum { ENOUGH_BYTES = 4 << 20, PER_DIRTY_BLOCK = 1024 };
    struct blocks *blocks = &heap->blocks;
    blocks->released_bytes += bytes;
    if (UK_IMPL_RARELY(blocks->released_bytes > ENOUGH_BYTES) &&
        blocks->released_bytes > PER_DIRTY_BLOCK * blocks->dirty_count)
        uki_trim_excess(heap);
}

#endif
