/* Exact retained sizes: what would be left unreachable without each node, cycles included. */
#pragma once

#include "inspector/analysis/synthetic_roots.h"

struct dominators {
    node_id *parent;    /* the nearest node on every path to this one, or NO_NODE */
    uint64_t *retained; /* bytes, its own included */
};

/* Release the dominators on failure too. */
bool dominators_init(const struct graph *graph, const struct reach *reach, const struct progress *progress,
                     struct dominators *dominators, struct error *error);
void dominators_deinit(struct dominators *dominators);
