/* Opportunistic evacuation: a trace moves live nodes out of sparse blocks for as long as there is room. */
#ifndef UNKNOT_GC_EVACUATE_H
#define UNKNOT_GC_EVACUATE_H

#include "heap.h"
#include "node.h"

struct evacuator {
    struct uk_bump bumps[2];
    struct cursor small, overflow;
    size_t blocks_left; /* how many more blocks the evacuator may open */
    bool fills_holes;   /* of the blocks that stay, before it opens any */
};

/* The node's current address, whether or not this trace has moved it. */
static inline struct uk_header *follow_forwarding(struct uk_header *node)
{
    return kind_of(node) == UK_KIND_FORWARDED ? uk_impl_node(((struct uk_box *)node)->content) : node;
}

/* For a heap that has just been traced and still lacks room. Sets `evacuating` in as many blocks as the holes
 * of the others and the room under the limit can take, and returns whether moving them could free a block. */
bool uki_plan_compaction(struct uk_heap *heap);
/* Sets `evacuating` in blocks that the last trace left sparse, unless a compaction has been planned, and
 * returns whether there are any. The nodes from `pinned` to `end` will not move. */
bool uki_evacuation_begin(struct uk_heap *heap, struct evacuator *evacuator, struct uk_header **pinned,
                          struct uk_header **end, bool is_compacting);
void uki_evacuation_end(struct uk_heap *heap, struct evacuator *evacuator);
/* Copies the node, leaves a forwarding pointer and returns the copy. If there is no room, returns the node
 * unmoved. */
struct uk_header *uki_evacuate(struct uk_heap *heap, struct evacuator *evacuator, struct uk_header *node);

#endif
