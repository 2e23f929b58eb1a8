/* The shape of a cycle: which types and labels are in it, whatever their order and number. */
#pragma once

#include "inspector/analysis/scope.h"

struct shape {
    uint64_t hash; /* made from names, so it is the same in another capture */
    bool hidden;   /* the runtime's own collector misses an edge of it */
};

/* A type or a label, as part of a shape. */
struct shape_part {
    uint64_t hash;      /* 0 until it is first needed */
    uint32_t last_seen; /* the mark of the last cycle that had it */
};

struct shaper {
    struct shape_part *types, *labels;
};

bool shaper_init(const struct graph *graph, struct shaper *shaper);
void shaper_deinit(struct shaper *shaper);

/* `mark` is as find_cycles leaves it. Each cycle may be asked for once. */
struct shape shape_of(struct shaper *shaper, const struct scope *scope, const uint32_t *mark,
                      const node_id *members, size_t count);
