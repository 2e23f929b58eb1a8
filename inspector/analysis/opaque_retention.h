/* Handles values that only opaque storage holds, such as the elements of an extension's container. By the
 * counts, each such value is a separate root, which would hide the container's size. So paths and retained
 * sizes treat the value as retained by the nodes that have suspected edges to it. This never changes a node's
 * liveness. */
#pragma once

#include "inspector/analysis/reach.h"

/* Fills `reach->opaquely_retained`. `guess` is the result of the trial that treated suspected edges as
 * counted. */
bool find_opaque_retention(const struct graph *graph, const struct reach *guess, struct reach *reach,
                           struct error *error);

static inline bool node_is_opaquely_retained(const struct reach *reach, node_id node)
{
    return reach->opaquely_retained && reach->opaquely_retained[node];
}

/* Whether paths and retained sizes may take this edge. */
static inline bool edge_holds(const struct graph *graph, const struct reach *reach, uint32_t edge)
{
    return label_strength(graph->edge_label[edge]) != EDGE_SUSPECTED ||
           node_is_opaquely_retained(reach, graph->edge_target[edge]);
}

/* Whether paths and retained sizes treat this node as a root. */
static inline bool node_starts_paths(const struct graph *graph, const struct reach *reach, node_id node)
{
    return reach_is_root(graph, reach, node) && !node_is_opaquely_retained(reach, node);
}
