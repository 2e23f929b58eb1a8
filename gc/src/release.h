/* What happens as counts fall: eager release, the root buffer, destructors and weak references. */
#ifndef UNKNOT_GC_RELEASE_H
#define UNKNOT_GC_RELEASE_H

#include "chunk.h"
#include "heap.h"
#include "node.h"

/* Paints a black node purple and adds it to the root buffer. Never collects. */
void uki_buffer_root(struct uk_heap *heap, struct uk_header *node);
/* Puts every purple node in `nodes` unless that is NULL, empties the buffer, and returns how many. */
size_t uki_take_roots(struct uk_heap *heap, struct uk_header **nodes);

/* Runs the destructor of an object whose last reference is in hand. Returns false if the object is not
 * to be freed now, and then that reference is gone. */
bool uki_destruct(struct uk_heap *heap, struct uk_header *object);
/* Runs the destructors on the heap's doomed list, unless a destructor is running already. */
void uki_destruct_doomed(struct uk_heap *heap);
/* Runs every destructor that is left. */
void uki_destruct_all(struct uk_heap *heap);

/* Parts a weak reference and its target; `node` is either. */
void uki_untie(struct uk_heap *heap, struct uk_header *node);

/* Drops one of several references, without a collection. */
static inline void drop_shared(struct uk_heap *heap, struct uk_header *node)
{
    uk_impl_in_order();
    if (node->count <= 0)
        return;
    node->count--;
    if ((node->bits & (UK_BIT_LEAF | UK_COLOUR_MASK)) == 0)
        uki_buffer_root(heap, node);
}

/* The node is about to be freed. Its line stays in the buffer, which only costs a look. */
static inline void unbuffer_root(struct uk_heap *heap, struct uk_header *node)
{
    if (colour_of(node) != UK_PURPLE)
        return;
    paint(node, UK_BLACK);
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
