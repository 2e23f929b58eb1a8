/* The collectors. None of these runs a destructor: they put objects on the heap's
 * doomed list, for the next safe point. */
#ifndef UNKNOT_GC_COLLECT_H
#define UNKNOT_GC_COLLECT_H

#include <unknot/gc.h>

enum scope { NOTHING, FROM_ROOTS, WHOLE_HEAP };

/* The nodes that one run found alive, those that it freed, and the garbage that it kept for destructors.
 * The triggers must not take the last for live, or each run would let more of it pile up. */
struct outcome {
    size_t survivors;
    size_t freed;
    size_t freed_objects;
    size_t doomed;
    size_t live_bytes;   /* of a trace: in whole lines, and large nodes */
    size_t doomed_bytes; /* likewise, and of a run over a whole counted heap */
};

struct outcome uki_collect_whole_heap(struct uk_heap *heap, struct uk_header **scratch);
struct outcome uki_collect_from_roots(struct uk_heap *heap, struct uk_header **scratch);
struct outcome uki_trace(struct uk_heap *heap, struct uk_header **scratch);

/* The heap is about to take `bytes` more. */
void uki_collect_before_growing(struct uk_heap *heap, size_t bytes);
/* An allocation has failed. */
void uki_collect_for_room(struct uk_heap *heap);
void uki_collect_full_buffer(struct uk_heap *heap);
/* Serves `unknot collect` in the middle of an allocation, if that needs no destructor. */
void uki_serve_request_quietly(struct uk_heap *heap);

#endif
