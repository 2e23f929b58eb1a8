/* The collectors. No collector runs a destructor: each puts such objects on the heap's finalizer queue
 * (`record.doomed`), which is drained at the next safe point. */
#ifndef UNKNOT_GC_COLLECT_H
#define UNKNOT_GC_COLLECT_H

#include <unknot/gc.h>

enum scope {
    NOTHING,
    FROM_ROOTS,
    WHOLE_HEAP,
    COMPACTION /* a trace that uki_plan_compaction has prepared */
};

/* How many nodes one collection found alive, freed, and kept only for pending destructors. The triggers must
 * not count that last group as live, or each collection would let more such garbage pile up. */
struct outcome {
    size_t survivors;
    size_t freed;
    size_t freed_objects;
    size_t finalizer_pending;
    size_t live_bytes;              /* set by a trace: whole lines plus large nodes */
    size_t finalizer_pending_bytes; /* set by a trace, and by a collection of a whole counted heap */
};

struct outcome uki_collect_whole_heap(struct uk_heap *heap, struct uk_header **scratch);
struct outcome uki_collect_from_roots(struct uk_heap *heap, struct uk_header **scratch);
struct outcome uki_trace(struct uk_heap *heap, struct uk_header **scratch, bool is_compacting);

/* Collects if growing the heap by `bytes` would reach a trigger. */
void uki_collect_before_growing(struct uk_heap *heap, size_t bytes);
/* Collects the whole heap after an allocation has failed, and returns whether it was allowed to. */
bool uki_collect_after_failure(struct uk_heap *heap);
/* Packs the values of a one-bit heap that has just been traced. Returns whether that freed a block. */
bool uki_compact(struct uk_heap *heap);
void uki_collect_full_buffer(struct uk_heap *heap);
/* Serves `unknot collect` in the middle of an allocation, but only if no destructor would have to run. */
void uki_serve_request_in_allocation(struct uk_heap *heap);

#endif
