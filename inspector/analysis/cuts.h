/* Cut advice: which references to cut in each group of cycles. Every figure comes from a replay. */
#pragma once

#include "inspector/analysis/loop.h"

struct cut {
    label_id label;
    struct cut_role role;
    /* In advice with several cuts: a captured variable that can be cut in place of `label`, or NO_LABEL. */
    label_id instead;
    struct cut_role instead_role;
    /* The bytes that this cut frees after the earlier cuts are made. For a live or suspected group, or in a
     * heap without counts, this assumes that the holders outside the group are gone. */
    uint64_t frees_bytes;
    struct loop loop; /* empty for an alternative, and for cuts after the first LOOP_LIMIT */
};

typedef VECTOR(struct cut) cut_list;

/* For a group of several shapes, the order of the cuts, their roles and their loops are those of the largest
 * shape. The bytes, the keys and the alternatives hold for the whole group. */
struct advice {
    cut_list cuts;         /* to be made together; never empty */
    cut_list alternatives; /* if one cut is enough, other cuts that are each enough too */
    uint64_t held_bytes;   /* what the cuts would also free if other groups did not hold it */
    uint64_t left_bytes;   /* what only further cuts would free, beyond the limit on their number */
};

static inline void advice_deinit(struct advice *advice)
{
    for (size_t i = 0; i < advice->cuts.count; i++)
        VECTOR_FREE(&advice->cuts.items[i].loop.hops);
    VECTOR_FREE(&advice->cuts);
    VECTOR_FREE(&advice->alternatives);
}

/* The replay does not follow malloc's memory, so none of it counts as freed until all of the group's values
 * are. */
static inline uint64_t malloc_freed_with(const struct group *group, uint64_t freed_bytes)
{
    return freed_bytes < group->totals.bytes ? 0 : group->malloc_bytes - group->shared_malloc_bytes;
}

/* An example node for the group: the start of the first cut's loop. */
static inline node_id advice_example(const struct advice *advice, const struct group *group)
{
    const struct loop *loop = &advice->cuts.items[0].loop;
    return loop->hops.count ? loop->hops.items[0].node : group->first_member;
}

/* Totals over the groups whose first cut has the same label. */
struct common_cut {
    const struct cut *first;
    uint64_t groups, shapes, cycles;
    uint64_t bytes, malloc_bytes;             /* the size of the groups */
    uint64_t frees_bytes, frees_malloc_bytes; /* what this cut frees of them without the other cuts */
};

struct cut_advice {
    struct advice *advice; /* one for each group */
    size_t count;
    VECTOR(struct common_cut) common; /* largest first */
};

/* Chooses the cuts for each shape, and merges the groups that have the same cuts, which renumbers them. The
 * caller must call cut_advice_deinit even on failure, and after a failure must not use the grouping again. */
bool cut_advice_init(struct heap *heap, struct grouping *grouping, const struct progress *progress,
                     struct cut_advice *cut_advice, struct error *error);
void cut_advice_deinit(struct cut_advice *cut_advice);
