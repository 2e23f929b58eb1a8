/* Opportunistic evacuation: a trace moves what it finds in sparse blocks, for as long as there is room. */
#ifndef UNKNOT_GC_EVACUATE_H
#define UNKNOT_GC_EVACUATE_H

#include "heap.h"

struct evacuator {
    struct uk_bump bump;
    struct cursor cursor;
    size_t blocks_left; /* that it may still open */
};

/* Sets `evacuating` in the blocks that the last trace left sparse. Returns whether there are any. */
bool uki_evacuation_begin(struct uk_heap *heap, struct evacuator *evacuator);
/* Moves the node and leaves its new address behind, or returns it as it is if there is no room. */
struct uk_header *uki_evacuate(struct uk_heap *heap, struct evacuator *evacuator, struct uk_header *node);

#endif
