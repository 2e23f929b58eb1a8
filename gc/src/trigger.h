/* The triggers: when the next automatic collection is due, and how much of the heap it examines. */
#ifndef UNKNOT_GC_TRIGGER_H
#define UNKNOT_GC_TRIGGER_H

#include "collect.h"

/* The thresholds at which a collection is due. Sizes are filled_bytes plus the external bytes, unless they
 * concern the limit. */
struct thresholds {
    size_t filled_bytes, live_bytes; /* after the last collection of the whole heap, without external bytes */
    size_t live_external;            /* the fewest external bytes since then */
    size_t heap_bytes;               /* collect at this size */
    size_t allowance;        /* counted mode: the most that `heap_bytes` may exceed the current size by */
    size_t roots;            /* collect at this many possible roots */
    size_t whole_heap_bytes; /* counted mode: at this size, collect the whole heap */
    /* Halfway to the limit. Garbage with destructors is collected here, while there is still room. */
    size_t halfway_bytes;
    /* Trace when used_bytes reaches this, while blocks are left to evacuate into. */
    size_t reserve_bytes;
    /* A destructor's allocation collects only once `blocks.allocated_bytes` has reached this. Otherwise the
     * destructors of a full heap would each collect it, and take quadratic time in all. */
    size_t destructor_bytes;
};

/* Sets the thresholds of an empty heap. */
void uki_trigger_init(struct uk_heap *heap);
void uki_trigger_update(struct uk_heap *heap, enum scope scope, struct outcome outcome);
/* Sets the thresholds that depend on the limit. */
void uki_trigger_follow_limit(struct uk_heap *heap);
/* Returns what to collect before the heap grows by `bytes`. */
enum scope uki_trigger_due(struct uk_heap *heap, size_t bytes);

#endif
