/* Takes chunks from the system and returns them, and keeps the pool of their empty blocks. */
#ifndef UNKNOT_GC_CHUNK_H
#define UNKNOT_GC_CHUNK_H

#include "block.h"

/* Asks for huge pages wherever a whole huge page fits in the range. */
void uki_prefer_huge_pages(void *start, size_t bytes);

/* Whether `bytes` more from malloc would stay within the limit; if so, returns as many empty blocks to the
 * system as that takes. Sets the heap's error if not. */
bool uki_make_room(struct uk_heap *heap, size_t bytes);
/* Returns a block from the empty list, or else an uncommitted block, which is all zeros. Returns NULL and
 * sets the heap's error if there is neither. */
struct block *uki_block_acquire(struct uk_heap *heap, enum uk_space space);
/* Takes back a block that has no nodes and is on no list. */
void uki_block_retire(struct uk_heap *heap, struct block *block);

/* Sweeps, and returns empty blocks to the system until at most `spare_bytes` of them are left. */
void uki_trim_to(struct uk_heap *heap, size_t spare_bytes);
/* Like uki_trim_to, but keeps as many empty blocks as the heap is likely to need again soon. */
void uki_trim_excess(struct uk_heap *heap);
/* Empties every block. The cursors must be closed. */
void uki_empty_all_blocks(struct uk_heap *heap);

#endif
