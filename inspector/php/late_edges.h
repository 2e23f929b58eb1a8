/* Edges that are found after their node's row was closed: from a key to its entries in weak maps, say, and
 * out of opaque storage. They go in at the ends of their rows, in one pass. */
#pragma once

#include "inspector/php/state.h"

/* Ignores one from or to NO_NODE. */
void late_edge_add(struct php *php, node_id from, node_id to, label_id label);

void late_edges_sort(struct php *php);
/* Once they are sorted: the first whose node is `node` or a later one. */
uint32_t late_edges_first(const struct php *php, node_id node);

/* Needs every node to have begun its edges. */
void late_edges_insert(struct php *php);

/* Where a node's edges end, in a graph that is not finished. */
static inline uint32_t row_end(const struct graph *graph, node_id node)
{
    return node + 1 < graph->rows ? graph->first_edge[node + 1] : graph->edge_count;
}
