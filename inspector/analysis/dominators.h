/* The dominator tree, and exact retained sizes: the bytes that would become unreachable without each node,
 * cycles included. */
#pragma once

#include "inspector/analysis/synthetic_roots.h"

struct dominators {
    const struct graph *graph;
    node_id *parent;   /* the immediate dominator, or NO_NODE */
    uint64_t *beneath; /* the bytes that the node retains besides its own; never written to for a leaf */
};

static inline uint64_t dominators_retained(const struct dominators *dominators, node_id node)
{
    return dominators->beneath[node] + graph_bytes(dominators->graph, node);
}

/* The caller must call dominators_deinit even on failure. */
bool dominators_init(const struct graph *graph, const struct reach *reach, const struct progress *progress,
                     struct dominators *dominators, struct error *error);
void dominators_deinit(struct dominators *dominators);
