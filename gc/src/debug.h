/* The checks of a debug heap. Freed nodes are poisoned and quarantined for a while, so that a use after free
 * finds UK_COUNT_FREED instead of another value. */
#ifndef UNKNOT_GC_DEBUG_H
#define UNKNOT_GC_DEBUG_H

#include "heap.h"

enum { POISON = 0xdd };

/* Returns NULL if memory ran out. Flush the quarantine, and then release it with free(). */
struct quarantine *uki_quarantine_create(void);
void uki_quarantine(struct uk_heap *heap, struct uk_header *node);
void uki_flush_quarantine(struct uk_heap *heap);
/* Whether nothing has written to the node since it was quarantined. */
bool uki_poison_is_intact(const struct uk_header *node);

void uki_check_explicit(const struct uk_explicit *allocation);

static inline void check_use(const struct uk_heap *heap, uk_value value)
{
    if (UK_IMPL_RARELY(heap->checks_uses))
        uk_impl_check_use(value);
}

#endif
