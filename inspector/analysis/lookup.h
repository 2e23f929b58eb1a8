/* Finds nodes by address or id, and formats their names for users. */
#pragma once

#include "inspector/graph/heap.h"

/* Each returns NO_NODE if no node matches. */
node_id node_with_address(const struct graph *graph, address_t address);
/* Ids repeat between the heaps of threads, so the search starts at `first`. */
node_id node_with_id(const struct heap *heap, uint64_t id, node_id first);
/* The nearest node that starts at or below the address, provided that its size covers the address. */
node_id node_containing(const struct graph *graph, address_t address);

/* Appends "Order #12", or "array 0x7f3a5c05e0e0" for a node without an id. */
void node_title(const struct heap *heap, node_id node, struct text *text);
