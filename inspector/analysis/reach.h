/* Decrement, scan, restore: which nodes are garbage, proved from the counts alone. */
#pragma once

#include "inspector/analysis/totals.h"
#include "inspector/base/progress.h"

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

    uint32_t *own_count;
    bool *needless_roots; /* for each root: it is a fallback, and a named root leads to its node */
};

/* Release the reach on failure too. */
bool reach_init(const struct graph *graph, const struct progress *progress, struct reach *reach,
                struct error *error);
void reach_deinit(struct reach *reach);

/* Call it once, so that paths and retained sizes go by the named roots. */
void drop_needless_roots(struct graph *graph, const struct reach *reach);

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
