/* The subgraph that is searched for cycles: the nodes of one liveness, and the counted edges between them.
 * Among suspected nodes, suspected edges count too. */
#pragma once

#include "inspector/analysis/reach.h"

struct scope {
    const struct graph *graph;
    const struct reach *reach;
    enum liveness liveness;
};

static inline bool scope_has(const struct scope *scope, node_id node)
{
    return scope->reach->liveness[node] == scope->liveness;
}

static inline bool scope_counts_label(const struct scope *scope, label_id label)
{
    enum edge_strength strength = label_strength(label);
    return strength == EDGE_COUNTED || (strength == EDGE_SUSPECTED && scope->liveness == LIVENESS_SUSPECTED);
}

static inline bool scope_follows(const struct scope *scope, uint32_t edge)
{
    return scope_counts_label(scope, scope->graph->edge_label[edge]) &&
           scope_has(scope, scope->graph->edge_target[edge]);
}
