/* Identity hashes. An object's hash comes from its address, so only an object that moves after its hash was
 * asked for needs an entry in the heap's `moved_hashes`. */
#ifndef UNKNOT_GC_IDENTITY_H
#define UNKNOT_GC_IDENTITY_H

#include "heap.h"

/* Whether the hashed object may move. It may not if there is no room to record its hash. */
bool uki_reserve_moved_hash(struct uk_heap *heap, const struct uk_header *object);
void uki_move_hash(struct uk_heap *heap, const struct uk_header *old, struct uk_header *moved);
/* Ends a trace: forgets the hashes of the objects that it did not mark. */
void uki_sweep_hashes(struct uk_heap *heap, uint32_t mark_sense);

#endif
