/* Groups cycles by shape, and merges groups on request. A group also includes the acyclic nodes that its
 * cycles hold. No node is in two groups. */
#pragma once

#include "inspector/analysis/components.h"
#include "inspector/analysis/malloc_claims.h"
#include "inspector/analysis/shapes.h"

#define NO_GROUP UINT32_MAX

struct group {
    struct shape shape; /* the largest of its shapes */
    uint32_t shape_count;
    uint64_t cycles;
    struct totals totals;
    struct totals member_totals; /* the part of `totals` that is on cycles */
    uint32_t member_count;
    /* malloc's memory that the group's values own. If garbage in another group claims a block too, it counts
     * for one of the groups, and is also in `shared_malloc_bytes`. */
    uint64_t malloc_bytes, shared_malloc_bytes;
    struct malloc_span largest_malloc_span;
    node_id first_member;
    uint32_t held_by; /* another group that holds some of this one's nodes, or NO_GROUP */

    uint32_t first_node, node_count; /* a range of the grouping's `nodes` */
    /* A range of the grouping's `originals`. Each other cycle of the group is a twin of one in it. The range
     * is empty if the group `has_unlisted` cycles, which are neither. */
    uint32_t first_original, original_count;
    bool has_unlisted;
    uint32_t first_class, class_count; /* a range of the grouping's `classes` */
    uint32_t unsorted_index;           /* the group's index before the groups were sorted */
};

/* What groups rank by. */
static inline uint64_t group_size(const struct group *group)
{
    return group->totals.bytes + group->malloc_bytes;
}

/* One shape's part of a group. */
struct shape_totals {
    uint64_t hash, cycles, bytes, malloc_bytes;
    uint32_t group; /* an index in the grouping's `groups` */
};

struct grouping {
    struct scope scope;
    const struct malloc_claims *claims;
    uint64_t cycles;
    bool has_exits;                     /* an edge leads from a cycle to some other node of the scope */
    uint64_t malloc_bytes;              /* of all values of the scope, in groups or not */
    VECTOR(struct group) groups;        /* largest first */
    VECTOR(struct shape_totals) shapes; /* largest first */
    node_id *nodes;                     /* by group, and in rising order within one */
    VECTOR(node_id) originals; /* by group: the members of the cycles that are no twin of an earlier one */
    VECTOR(type_id) classes;   /* by group: the classes that are on its cycles */

    /* The marks from find_cycles, except that an acyclic node in a group has that group's `unsorted_index` +
     * 1. */
    uint32_t *mark;
    uint32_t *group_of_cycle; /* from a cycle's number to its group's `unsorted_index` */
    uint32_t *sorted_index;   /* from `unsorted_index` to the index in `groups` */
};

/* A group of live cycles includes only the acyclic nodes that nothing outside the groups holds. `claims`
 * may be null, and must last as long as the grouping. The caller must call grouping_deinit even on failure.
 */
bool grouping_init(const struct scope *scope, const struct malloc_claims *claims,
                   const struct progress *progress, struct grouping *grouping, struct error *error);
void grouping_deinit(struct grouping *grouping);

/* Merges each group `i` into the group `leader[i]`, which must be its own leader and not come after `i`. Then
 * sorts the groups again; `shapes[i].group` tells where group `i` went. Call this at most once. If memory
 * runs out, it returns false, and the grouping is fit only for grouping_deinit. */
bool grouping_merge(struct grouping *grouping, const uint32_t *leader);

/* The index in `groups` of the node's group, or NO_GROUP. */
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
