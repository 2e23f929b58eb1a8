/* Records the owner of each allocation. An allocation is claimed once, by a node or as the engine's overhead.
 * Whatever is unclaimed at the end is reported as unexplained. */
#pragma once

#include "inspector/php/core/peek.h"

/* Claims the allocation that `address` points into, and returns its size. Returns 0 if it is outside the
 * heap, free or claimed already. `node` is NO_NODE for overhead. */
uint64_t claim(struct php_heap *php, address_t address, node_id node, enum use use);
uint64_t claim_slot(struct php_heap *php, const struct slot *slot, node_id node, enum use use);

/* Claims a hash table as overhead: its storage, and its header unless that allocation is claimed already. */
struct table claim_table(struct php_heap *php, address_t address, enum use use);
struct table claim_table_for(struct php_heap *php, address_t address, node_id node, enum use use);

/* The claim on the allocation that starts at `address`, or null. For use once reading is done. */
const struct claim *claim_at(struct php_heap *php, address_t address);

const char *use_name(enum use use);

/* Fills in the heap's sizes, extents, overheads and unexplained size classes, from all of its PHP heaps.
 * False if memory ran out. */
bool claims_total(struct heap *heap);

/* What the memory of heaps with HEAP_SKIPPED is called. */
#define SKIPPED_HEAPS "heaps of the threads that were not read"
