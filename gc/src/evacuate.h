/* Opportunistic evacuation: a trace moves live nodes out of sparse blocks for as long as there is room. */
#ifndef UNKNOT_GC_EVACUATE_H
#define UNKNOT_GC_EVACUATE_H

#include "heap.h"
#include "node.h"

struct evacuator {
    struct uk_bump bump;
    struct cursor cursor;
    size_t blocks_left; /* how many more blocks the evacuator may open */
};

/* The node's current address, whether or not this trace has moved it. */
static inline struct uk_header *follow_forwarding(struct uk_header *node)
{
    return kind_of(node) == UK_KIND_FORWARDED ? uk_impl_node(((struct uk_box *)node)->content) : node;
}

/* Sets `evacuating` in blocks that the last trace left sparse, and returns whether there are any. The
 * nodes from `pinned` to `end` will not move. */
bool uki_evacuation_begin(struct uk_heap *heap, struct evacuator *evacuator, struct uk_header **pinned,
                          struct uk_header **end);
/* Copies the node, leaves a forwarding pointer and returns the copy. If there is no room, returns the node
 * unmoved. */
struct uk_header *uki_evacuate(struct uk_heap *heap, struct evacuator *evacuator, struct uk_header *node);

#endif
