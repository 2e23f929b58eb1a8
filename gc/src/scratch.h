/* The collectors' work space. Addresses for the worst case are reserved as the heap grows, so a run
 * cannot fail, even when the system has no more to give. Only pages that a run touches cost memory. */
#ifndef UNKNOT_GC_SCRATCH_H
#define UNKNOT_GC_SCRATCH_H

#include <unknot/gc.h>

/* Empty when zeroed. */
struct scratch {
    struct uk_header *
        *words; /* two for each node that the heap could hold, and for each chunk and large node */
    size_t bytes;
    void *mapping;
    size_t mapped_bytes;
};

/* Makes it enough for the heap with one more block or large node, or else sets the heap's error. */
bool uki_scratch_reserve(struct uk_heap *heap);
/* For the heap as it is. Only evacuation makes it grow without a reservation. */
bool uki_scratch_is_enough(const struct uk_heap *heap);
/* Gives back the pages that a run touched. */
void uki_scratch_clear(struct scratch *scratch);
void uki_scratch_release(struct scratch *scratch);

#endif
