/* Which late edges lie on a loop: strongly connected components of the graph as it will be once they are in.
 */
#pragma once

#include "inspector/php/state.h"

struct knots {
    uint32_t *mark; /* for each node: 0, its place in the search, or the number of its component */
};

/* Searches from the targets of the late edges, which must be sorted. False if memory ran out. */
bool knots_find(struct php *php, struct knots *knots);
void knots_deinit(struct knots *knots);

/* Whether each of two nodes leads to the other. `to` is the target of a late edge. */
static inline bool knots_tie(const struct knots *knots, node_id from, node_id to)
{
    return knots->mark[from] == knots->mark[to];
}
