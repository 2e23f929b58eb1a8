/* Memory from the system and back to it: chunks, and the pool of empty blocks in them. */
#ifndef UNKNOT_GC_CHUNK_H
#define UNKNOT_GC_CHUNK_H

#include "block.h"

/* Asks for them wherever a whole one fits in the range. */
void uki_prefer_huge_pages(void *start, size_t bytes);

/* Whether `bytes` more would stay within the limit. Sets the heap's error if not. */
bool uki_within_limit(struct uk_heap *heap, size_t bytes);
/* An empty block, or else one that is all zeros. NULL, with the heap's error set, if none can be had. */
struct block *uki_block_acquire(struct uk_heap *heap, enum uk_space space);
/* Takes back a block that has no nodes and is on no list. */
void uki_block_retire(struct uk_heap *heap, struct block *block);

/* Sweeps, and gives back empty blocks until at most `spare_bytes` of them are left. */
void uki_trim_to(struct uk_heap *heap, size_t spare_bytes);
/* The same, but keeps what the heap is likely to want again soon. */
void uki_trim_excess(struct uk_heap *heap);
/* Empties every block. The cursors must be closed. */
void uki_empty_all_blocks(struct uk_heap *heap);

#endif
