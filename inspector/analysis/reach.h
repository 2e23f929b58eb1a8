/* Finds garbage from the reference counts alone, by trial deletion: decrement, scan, restore. */
#pragma once

#include "inspector/base/progress.h"
#include "inspector/graph/graph.h"

/* The size of a set of nodes. */
struct totals {
    uint64_t objects; /* instances of classes */
    uint64_t nodes;   /* all values: objects, arrays, strings, reference cells and resources */
    uint64_t bytes;
};

static inline void totals_add_values(struct totals *totals, enum node_kind kind, uint64_t count,
                                     uint64_t bytes)
{
    totals->objects += count * (kind == NODE_OBJECT);
    totals->nodes += count * kind_is_value(kind);
    totals->bytes += bytes;
}

static inline void totals_add(struct totals *totals, const struct graph *graph, node_id node)
{
    totals_add_values(totals, graph_kind(graph, node), 1, graph_bytes(graph, node));
}

static inline void totals_merge(struct totals *totals, const struct totals *more)
{
    totals->objects += more->objects;
    totals->nodes += more->nodes;
    totals->bytes += more->bytes;
}

enum liveness {
    LIVENESS_GARBAGE,
    LIVENESS_LIVE,
    LIVENESS_SUSPECTED, /* live by the counts, but garbage if the pointers in opaque storage are counted */
};

struct reach {
    uint8_t *liveness;
    /* The graph's counts, or synthetic counts if the graph has none. */
    const uint32_t *count;
    /* The part of each count that no edge explains. Read it through reach_external_count. */
    uint32_t *remaining;

    uint64_t decrements;     /* counted edges */
    uint64_t inferred_roots; /* nodes that something outside the heap holds */
    uint64_t static_nodes;   /* nodes that are static, or are being released */
    struct totals garbage;
    bool any_suspected;
    bool *opaquely_retained; /* see opaque_retention.h; null in a graph without suspected edges */

    /* The number of nodes whose counted edges and roots exceed their count. A consistent heap has none. Such
     * nodes are treated as live. */
    uint64_t count_underflows;
    node_id first_underflow;

    /* Owns the storage of `count` for a graph without counts. */
    uint32_t *synthetic_count;
    bool *redundant_roots; /* for each root: whether it is a fallback whose node a named root reaches */
};

/* Models weak maps as PHP's collector treats them before 8.3. Does nothing unless
 * `graph->weak_maps_hold_values` is set. Each ephemeron that leads back to its own key becomes an ordinary
 * node that only its map holds, unless the key is garbage even then. The graph must be finished, and is left
 * finished. */
bool apply_weak_map_rule(struct graph *graph, const struct progress *progress, struct error *error);

/* The caller must call reach_deinit even on failure. */
bool reach_init(const struct graph *graph, const struct progress *progress, struct reach *reach,
                struct error *error);
void reach_deinit(struct reach *reach);

/* Removes the redundant fallback roots from the graph, so that paths and retained sizes use the named roots.
 * Call it only once. */
void drop_redundant_roots(struct graph *graph, const struct reach *reach);

/* How many times a node is held from outside the heap. */
uint32_t reach_external_count(const struct graph *graph, const struct reach *reach, node_id node);

/* Whether a node is alive regardless of the heap's edges: it is held from outside, static or being
 * released. */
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
