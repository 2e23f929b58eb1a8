/* The roots of the dominator tree, and the edges that count for retained sizes. Garbage gets synthetic roots,
 * from which all of it is reachable. Edges from garbage to live nodes retain nothing. */
#pragma once

#include "inspector/analysis/opaque_retention.h"

struct synthetic_roots {
    node_id *nodes; /* each live root once, then the synthetic roots of the garbage */
    uint32_t count, live_count;
};

bool synthetic_roots_init(const struct graph *graph, const struct reach *reach, struct synthetic_roots *roots,
                          struct error *error);
void synthetic_roots_deinit(struct synthetic_roots *roots);

static inline bool edge_retains(const struct graph *graph, const struct reach *reach, node_id source,
                                uint32_t edge)
{
    return edge_holds(graph, reach, edge) &&
           (reach->liveness[source] == LIVENESS_GARBAGE) ==
               (reach->liveness[graph->edge_target[edge]] == LIVENESS_GARBAGE);
}

/* A depth-first traversal of the retaining edges. Both columns have an element for each node. */
struct traversal {
    const struct graph *graph;
    const struct reach *reach;
    uint8_t *seen; /* the number of the last pass that visited the node */
    node_id *stack;
};

/* Marks every node reachable from `start` with `pass`. Returns false if this pass has already visited
 * `start`. */
bool traverse_from(const struct traversal *traversal, node_id start, uint8_t pass);
