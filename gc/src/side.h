/* Side memory: what a heap takes from malloc for its own tables. It counts toward the heap's limit. Where
 * `heap` is NULL, the memory belongs to no heap. */
#ifndef UNKNOT_GC_SIDE_H
#define UNKNOT_GC_SIDE_H

#include <unknot/gc.h>

/* Returns zeroed memory, or else NULL with the heap's error set. Never collects. */
void *uki_side_allocate(struct uk_heap *heap, size_t bytes);
/* For memory that replaces something larger, so the limit does not apply. Sets no error. */
void *uki_side_allocate_smaller(struct uk_heap *heap, size_t bytes);
void uki_side_free(struct uk_heap *heap, void *memory, size_t bytes);
/* Shrinks each of the heap's tables that is mostly empty. Such a table is left with room for more. */
void uki_side_shrink(struct uk_heap *heap);

#endif
