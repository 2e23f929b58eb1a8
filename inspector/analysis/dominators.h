/* The dominator tree, and exact retained sizes: the bytes that would become unreachable without each node,
 * cycles included. */
#pragma once

#include "inspector/analysis/synthetic_roots.h"

struct dominators {
    node_id *parent;    /* the immediate dominator, or NO_NODE */
    uint64_t *retained; /* in bytes, including the node's own */
};

/* The caller must call dominators_deinit even on failure. */
bool dominators_init(const struct graph *graph, const struct reach *reach, const struct progress *progress,
                     struct dominators *dominators, struct error *error);
void dominators_deinit(struct dominators *dominators);
