/* The shape of a cycle: the set of its types and labels, regardless of their order and number. */
#pragma once

#include "inspector/analysis/scope.h"

struct shape {
    uint64_t hash; /* made from names, so it is the same in another capture */
    bool hidden;   /* the runtime's own collector does not follow one of the cycle's edges */
};

/* A type or a label, as part of a shape. */
struct shape_part {
    uint64_t hash;      /* 0 until it is first needed */
    uint32_t last_seen; /* the mark of the last cycle that had it */
};

struct shape_cache {
    struct shape_part *types, *labels;
};

bool shape_cache_init(const struct graph *graph, struct shape_cache *shape_cache);
void shape_cache_deinit(struct shape_cache *shape_cache);

/* `mark` holds the marks from find_cycles. Call this at most once for each cycle. */
struct shape shape_of(struct shape_cache *shape_cache, const struct scope *scope, const uint32_t *mark,
                      const node_id *members, size_t count);
