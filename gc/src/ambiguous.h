/* The ambiguous roots of a one-bit heap: words of the stacks, the registers, explicit allocations and
 * ranges that the program names, any of which may point to a value or into one. */
#ifndef UNKNOT_GC_AMBIGUOUS_H
#define UNKNOT_GC_AMBIGUOUS_H

#include "heap.h"

/* Zeroes the stack just below the caller. The collector's own frames are scanned too, and stale words from
 * earlier calls in their unwritten parts would keep garbage alive. */
void uki_wipe_dead_frames(void);

/* Marks each value that an ambiguous root points into, and appends it to `found`. Explicit allocations in
 * blocks of values are appended too. Returns the new end of `found`. `spans` is scratch space of two words
 * for each chunk and each large node. */
struct uk_header **uki_mark_ambiguous_roots(struct uk_heap *heap, void *spans, struct uk_header **found);

/* Which value of the mark bit means "marked". It changes with every trace, so no pass has to clear marks. */
static inline uint32_t mark_sense(const struct uk_heap *heap)
{
    return (uint32_t)(heap->record.birth >> 32) & UK_BIT_MARK;
}

#endif
