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

struct advice {
    cut_list cuts;         /* to be made together; never empty */
    cut_list alternatives; /* if one cut is enough, other cuts that are each enough too */
    uint64_t held_bytes;   /* what the cuts would also free if other groups did not hold it */
    uint64_t left_bytes;   /* what only further cuts would free, beyond the limit on their number */
};

/* An example node for the group: the start of the first cut's loop. */
static inline node_id advice_example(const struct advice *advice, const struct group *group)
{
    const struct loop *loop = &advice->cuts.items[0].loop;
    return loop->hops.count ? loop->hops.items[0].node : group->first_member;
}

/* Totals over the groups whose first cut has the same label. */
struct common_cut {
    const struct cut *first;
    uint64_t groups, cycles, frees_bytes;
};

struct cut_advice {
    struct advice *advice; /* one for each group */
    size_t count;
    VECTOR(struct common_cut) common; /* sorted by bytes freed, largest first */
};

/* The caller must call cut_advice_deinit even on failure. */
bool cut_advice_init(struct heap *heap, const struct grouping *grouping, const struct progress *progress,
                     struct cut_advice *cut_advice, struct error *error);
void cut_advice_deinit(struct cut_advice *cut_advice);
