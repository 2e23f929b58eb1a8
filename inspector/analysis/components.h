/* Finds cycles: the strongly connected components that contain an edge. Uses Tarjan's algorithm with an
 * explicit stack. */
#pragma once

#include "inspector/analysis/scope.h"

/* The mark of a node that is on no cycle. A member of cycle N has MARK_FIRST_CYCLE + N. */
#define MARK_ACYCLIC (UINT32_C(1) << 31)
#define MARK_FIRST_CYCLE (MARK_ACYCLIC + 1)

/* Called for each cycle in turn, once its members are marked. Returns false if memory ran out. */
typedef bool cycle_visitor(void *context, const node_id *members, size_t count);

/* Called before the search starts at a node. If it knows the cycle of that node, it marks the members with
 * `cycle` and returns their number, and the visitor is not called. Otherwise it returns 0. */
typedef size_t cycle_recogniser(void *context, node_id start, uint32_t cycle);

struct cycle_search {
    struct scope scope;
    uint32_t *mark; /* a zeroed element for each node of the graph */
    /* If null, every node of the scope is marked. Otherwise the search starts only at nodes for which this
     * returns true, and marks only the nodes that they reach. */
    bool (*starts_at)(const struct graph *graph, node_id node);
    cycle_visitor *visit; /* may be null */
    void *context;
    cycle_recogniser *recognise; /* may be null */
};

bool find_cycles(const struct cycle_search *request, const struct progress *progress, struct error *error);
