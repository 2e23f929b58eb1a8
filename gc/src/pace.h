/* The triggers: when the next automatic collection is due, and how much it is to look at. */
#ifndef UNKNOT_GC_PACE_H
#define UNKNOT_GC_PACE_H

#include "collect.h"

/* Sizes are those of filled_bytes, but for the last. */
struct pace {
    size_t heap_bytes;       /* a run is due at this size, */
    size_t allowance;        /* which is at most this far above the size now, in counted mode; */
    size_t roots;            /* or at this many possible roots */
    size_t whole_heap_bytes; /* at this size, a counted heap looks at more than its root buffer */
    size_t halfway_bytes;    /* to the limit: garbage with destructors must be found while there is room */
    size_t reserve_bytes;    /* of used_bytes: a trace at this size has blocks left to evacuate into */
};

/* For an empty heap. */
void uki_pace_start(struct uk_heap *heap);
void uki_pace_after_run(struct uk_heap *heap, enum scope scope, struct outcome outcome);
/* What to collect before the heap takes `bytes` more. */
enum scope uki_pace_due(struct uk_heap *heap, size_t bytes);

#endif
