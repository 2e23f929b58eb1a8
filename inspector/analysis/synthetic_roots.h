/* Where a walk of the whole graph starts, and which edges it takes: the view behind retained sizes.
 * Garbage hangs under a few entries of its own, and its edges to live nodes hold nothing. */
#pragma once

#include "inspector/analysis/opaque_retention.h"

struct entries {
    node_id *nodes; /* the live ones first: every root, once */
    uint32_t count, live_count;
};

bool entries_init(const struct graph *graph, const struct reach *reach, struct entries *roots,
                  struct error *error);
void entries_deinit(struct entries *roots);

static inline bool edge_retains(const struct graph *graph, const struct reach *reach, node_id source,
                                uint32_t edge)
{
    return edge_holds(graph, reach, edge) &&
           (reach->liveness[source] == LIVENESS_GARBAGE) ==
               (reach->liveness[graph->edge_target[edge]] == LIVENESS_GARBAGE);
}

/* A walk along those edges. Both columns have an element for each node. */
struct traversal {
    const struct graph *graph;
    const struct reach *reach;
    uint8_t *seen; /* the number of the last pass that came by */
    node_id *stack;
};

/* Marks all that `start` leads to with `pass`. False if this pass has been there. */
bool traverse_from(const struct traversal *traversal, node_id start, uint8_t pass);
