/* Decrement, scan, restore: which nodes are garbage, proved from the counts alone. */
#pragma once

#include "inspector/base/progress.h"
#include "inspector/graph/graph.h"

/* How much a set of nodes amounts to. */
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

enum liveness {
    LIVENESS_GARBAGE,
    LIVENESS_LIVE,
    LIVENESS_SUSPECTED, /* live by the counts, but garbage if the pointers in opaque storage are counted */
};

struct reach {
    uint8_t *liveness;
    /* The graph's counts; where it has none, the ones that it would have. */
    const uint32_t *count;
    /* The part of each count that no edge explains. Read it through reach_outside. */
    uint32_t *remaining;

    uint64_t decrements;     /* counted edges */
    uint64_t inferred_roots; /* nodes that something outside the heap holds */
    uint64_t static_nodes;   /* and those that are static, or in the middle of their release */
    struct totals garbage;
    bool any_suspected;
    bool *opaquely_retained; /* see opaque_retention.h; null in a graph without suspected edges */

    /* Nodes with more edges and counted roots than counts, which a consistent heap has none of. They are kept
     * alive. */
    uint64_t count_underflows;
    node_id first_underflow;

    uint32_t *synthetic_count;
    bool *redundant_roots; /* for each root: it is a fallback, and a named root leads to its node */
};

/* Does nothing unless `graph->weak_maps_hold_values`. Otherwise each ephemeron that leads back to its own key
 * becomes an ordinary node that only its map holds, unless that key is garbage all the same. The graph is
 * finished before and after. */
bool apply_weak_map_rule(struct graph *graph, const struct progress *progress, struct error *error);

/* Release the reach on failure too. */
bool reach_init(const struct graph *graph, const struct progress *progress, struct reach *reach,
                struct error *error);
void reach_deinit(struct reach *reach);

/* Call it once, so that paths and retained sizes go by the named roots. */
void drop_redundant_roots(struct graph *graph, const struct reach *reach);

/* How many times a node is held from outside the heap. */
uint32_t reach_outside(const struct graph *graph, const struct reach *reach, node_id node);

/* Whether a node is alive whatever holds it in the heap: held from outside, static or being released. */
static inline bool reach_is_root(const struct graph *graph, const struct reach *reach, node_id node)
{
    uint32_t count = reach->count[node], remaining = reach->remaining[node];
    if (count == 0 || count == COUNT_STATIC)
        return count || !graph->uncounted;
    return remaining && (remaining >= count || graph_kind(graph, node) != NODE_EPHEMERON);
}

/* Whether a root proves that its node is alive. */
static inline bool root_proves_liveness(const struct graph *graph, const struct root *root)
{
    return root->hold != HOLD_AMBIGUOUS || graph->uncounted;
}
