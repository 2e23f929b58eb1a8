/* Places the blocks that values claim in the dominator tree. A block belongs to the nearest node that
 * dominates all the values that claim it. */
#pragma once

#include "inspector/analysis/dominators.h"
#include "inspector/analysis/malloc_claims.h"

struct malloc_holding {
    struct malloc_span span;
    node_id dominator; /* or NO_NODE */
};

struct malloc_retention {
    VECTOR(struct malloc_holding) holdings;
    /* The same tree, with malloc's memory in the retained sizes. It shares the columns that do not differ. */
    struct dominators tree;
    bool owns_retained;
};

/* The caller must call malloc_retention_deinit even on failure. */
bool malloc_retention_init(const struct graph *graph, const struct reach *reach,
                           const struct dominators *dominators, const struct malloc_claims *claims,
                           struct malloc_retention *retention, struct error *error);
void malloc_retention_deinit(struct malloc_retention *retention);
