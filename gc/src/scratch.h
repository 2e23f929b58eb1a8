/* The collectors' scratch space. Address space for the worst case is reserved as the heap grows, so a
 * collection cannot fail, even when the system is out of memory. Only pages that it touches cost memory. */
#ifndef UNKNOT_GC_SCRATCH_H
#define UNKNOT_GC_SCRATCH_H

#include <unknot/gc.h>

/* Empty when zeroed. */
struct scratch {
    /* Two words for each node that the heap could hold, and two for each chunk and each large node. */
    struct uk_header **words;
    size_t bytes;
    void *mapping;
    size_t mapped_bytes;
};

/* Grows the scratch space to suit the heap with one more block or large node, or else sets the heap's
 * error. */
bool uki_scratch_reserve(struct uk_heap *heap);
/* Whether the scratch space suits the heap's current size. Only evacuation grows the heap without reserving
 * scratch space first. */
bool uki_scratch_is_enough(const struct uk_heap *heap);
/* Gives back address space that the heap no longer needs. */
void uki_scratch_shrink(struct uk_heap *heap);
/* Returns the pages that a collection touched to the system. */
void uki_scratch_clear(struct scratch *scratch);
void uki_scratch_release(struct scratch *scratch);

#endif
