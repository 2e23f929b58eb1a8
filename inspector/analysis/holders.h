/* Finds holders: the accumulation points of live memory. No holder dominates another, so no byte counts
 * twice. */
#pragma once

#include "inspector/analysis/dominators.h"
#include "inspector/analysis/paths.h"

struct holder {
    node_id node;
    uint64_t bytes;
    uint32_t parts;    /* how many of its children in the dominator tree are of `part_type` */
    type_id part_type; /* the type of the largest child */
};

typedef VECTOR(struct holder) holder_list;

struct holdings {
    holder_list sole; /* `bytes` is the retained size; largest first */
    /* Nodes whose children have other holders too, so that no single holder retains the children: two indexes
     * over the same records, for example. Each child counts for the holder on its shortest path. */
    holder_list shared;
};

/* Finds up to `limit` holders for each list. The caller must call holdings_deinit even on failure. */
bool holdings_init(const struct graph *graph, const struct dominators *dominators, const struct paths *paths,
                   size_t limit, struct holdings *holdings, struct error *error);
/* Likewise for the holders that `node` dominates. It leaves `shared` empty. */
bool holdings_init_below(const struct graph *graph, const struct dominators *dominators,
                         const struct paths *paths, node_id node, size_t limit, struct holdings *holdings,
                         struct error *error);
void holdings_deinit(struct holdings *holdings);
