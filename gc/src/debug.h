/* The checks of a debug heap. It poisons what is freed and keeps it out of use for a while, so that a
 * late use meets UK_COUNT_FREED and not another value. */
#ifndef UNKNOT_GC_DEBUG_H
#define UNKNOT_GC_DEBUG_H

#include "heap.h"

enum { POISON = 0xdd };

/* To be freed with free(), once flushed. NULL if memory ran out. */
struct quarantine *uki_quarantine_create(void);
void uki_quarantine(struct uk_heap *heap, struct uk_header *node);
void uki_flush_quarantine(struct uk_heap *heap);
/* Whether nothing has written to a node since it was put there. */
bool uki_poison_is_intact(const struct uk_header *node);

void uki_check_explicit(const struct uk_explicit *allocation);

static inline void check_use(const struct uk_heap *heap, uk_value value)
{
    if (UK_IMPL_RARELY(heap->quarantine))
        uk_impl_check_use(value);
}

#endif
