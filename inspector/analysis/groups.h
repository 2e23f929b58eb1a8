/* Cycles sorted into groups of one shape, each with what hangs off it. No node is in two groups. */
#pragma once

#include "inspector/analysis/components.h"
#include "inspector/analysis/shapes.h"

#define NO_GROUP UINT32_MAX

struct group {
    struct shape shape;
    uint64_t cycles;
    struct totals totals;
    node_id first_member;
    uint32_t held_by; /* another group that holds some of this one's nodes, or NO_GROUP */

    uint32_t first_node, node_count;   /* in the grouping's `nodes` */
    uint32_t first_class, class_count; /* in its `classes` */
    uint32_t unsorted_index;           /* its number before the groups were sorted */
};

struct grouping {
    struct scope scope;
    uint64_t cycles;
    VECTOR(struct group) groups; /* largest first */
    node_id *nodes;              /* by group, and in rising order within one */
    VECTOR(type_id) classes;     /* those that are on the cycles */

    /* As find_cycles leaves it, but a node that hangs off a group has that group's `discovered` + 1. */
    uint32_t *mark;
    VECTOR(uint32_t) group_of_cycle; /* to `discovered` */
    uint32_t *sorted_index;          /* from `discovered` to the place in `groups` */
};

/* What hangs off a live cycle is what nothing else holds. Release the grouping on failure too. */
bool grouping_init(const struct scope *scope, const struct progress *progress, struct grouping *grouping,
                   struct error *error);
void grouping_deinit(struct grouping *grouping);

/* The place in `groups` of the one that a node is in, or NO_GROUP. */
uint32_t grouping_find(const struct grouping *grouping, node_id node);

static inline bool grouping_on_cycle(const struct grouping *grouping, node_id node)
{
    return grouping->mark && grouping->mark[node] >= MARK_FIRST_CYCLE;
}

/* Whether an edge that leaves `source` is part of a cycle. */
static inline bool grouping_edge_on_cycle(const struct grouping *grouping, node_id source, uint32_t edge)
{
    const struct graph *graph = grouping->scope.graph;
    return grouping->mark[source] >= MARK_FIRST_CYCLE &&
           grouping->mark[graph->edge_target[edge]] == grouping->mark[source] &&
           scope_counts_label(&grouping->scope, graph->edge_label[edge]);
}
