/* How much a set of nodes amounts to. */
#pragma once

#include "inspector/graph/graph.h"

struct totals {
    uint64_t objects; /* instances of classes */
    uint64_t nodes;   /* those, and arrays, strings and reference cells */
    uint64_t bytes;
};

static inline void totals_add(struct totals *totals, const struct graph *graph, node_id node)
{
    enum node_kind kind = graph_kind(graph, node);
    totals->objects += kind == NODE_OBJECT;
    totals->nodes += kind_is_value(kind);
    totals->bytes += graph_bytes(graph, node);
}
