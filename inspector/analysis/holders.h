/* The places where live memory piles up. No holder is inside another, so no byte counts twice. */
#pragma once

#include "inspector/analysis/dominators.h"
#include "inspector/analysis/paths.h"

struct holder {
    node_id node;
    uint64_t bytes;
    uint32_t parts;    /* how many of the nodes directly beneath it are of `part_type` */
    type_id part_type; /* the type of the largest */
};

typedef VECTOR(struct holder) holder_list;

struct holdings {
    holder_list sole; /* `bytes` is what each retains; largest first */
    /* Nodes whose parts others hold as well, so that none of them retains those: two indexes over the
     * same records, say. A part counts for the holder on its shortest path. */
    holder_list shared;
};

/* Finds up to `limit` of each. Release the holdings on failure too. */
bool holdings_init(const struct graph *graph, const struct dominators *dominators, const struct paths *paths,
                   size_t limit, struct holdings *holdings, struct error *error);
void holdings_deinit(struct holdings *holdings);
