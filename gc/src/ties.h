/* The nodes that have UK_BIT_TIED: weak references and their targets, weak maps and their keys, and objects
 * with data fields. The collectors test that one bit, and only then look for edges that are not in slots. */
#ifndef UNKNOT_GC_TIES_H
#define UNKNOT_GC_TIES_H

#include "heap.h"
#include "native_data.h"
#include "weak_map.h"

/* Whether the node should have UK_BIT_TIED. */
bool uki_is_tied(const struct uk_heap *heap, const struct uk_header *node);
/* Clears the node's UK_BIT_TIED if its last tie is gone. */
void uki_loosen(const struct uk_heap *heap, struct uk_header *node);
/* Undoes the weak ties of a node that is about to be freed. The values of its weak-map entries go to
 * `heap->dead_entries`, unless a collector has deleted their edges. */
void uki_untie(struct uk_heap *heap, struct uk_header *node);
/* Points all that is tied to a node at its evacuated copy. */
void uki_move_ties(struct uk_heap *heap, const struct uk_header *old, struct uk_header *moved);

/* In box.c. Clears a weak reference, and unlinks it from its target. */
void uki_clear_weak_reference(struct uk_heap *heap, struct uk_box *weak);

#endif
