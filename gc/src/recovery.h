/* What a heap does when it cannot get memory, cheapest step first: it gives up what it holds in reserve,
 * collects, and in one-bit mode compacts. Every kind of allocation loops in the same way:
 *
 *     for (struct recovery recovery = recovery_start(heap, bytes); !try_to_allocate(heap, bytes);)
 *         if (!uki_recover(heap, &recovery))
 *             return NULL;
 */
#ifndef UNKNOT_GC_RECOVERY_H
#define UNKNOT_GC_RECOVERY_H

#include "heap.h"

struct recovery {
    size_t bytes; /* what is needed, or zero if that is not known */
    unsigned steps;
    enum uk_error earlier; /* the heap's error before the first attempt */
};

static inline struct recovery recovery_start(const struct uk_heap *heap, size_t bytes)
{
    return (struct recovery){.bytes = bytes, .earlier = heap->error};
}

/* Takes the next step after a failed attempt, which has set the heap's error. Returns true, with the earlier
 * error restored, if another attempt is worth making. */
bool uki_recover(struct uk_heap *heap, struct recovery *recovery);

#endif
