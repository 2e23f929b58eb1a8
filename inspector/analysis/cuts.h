/* What to cut in each group. Every figure here comes from a replay. */
#pragma once

#include "inspector/analysis/loop.h"

struct cut {
    label_id label;
    struct cut_role role;
    label_id instead; /* among several cuts: a captured variable that does as well as this one, or NO_LABEL */
    struct cut_role instead_role;
    /* What it frees once the cuts before it are made. In a group that is live or suspected, or in a heap
     * without counts, that is with the holders outside the group gone. */
    uint64_t frees_bytes;
    struct loop loop; /* empty for an alternative, and for the later ones of many cuts */
};

typedef VECTOR(struct cut) cut_list;

struct advice {
    cut_list cuts;         /* to be made together; never empty */
    cut_list alternatives; /* where one cut is enough, others that are too */
    uint64_t held_bytes;   /* what they would free as well, but for other groups that hold it */
    uint64_t left_bytes;   /* what needs still more cuts, past the limit on their number */
};

/* Where the first cut's loop starts. */
static inline node_id advice_example(const struct advice *advice, const struct group *group)
{
    const struct loop *loop = &advice->cuts.items[0].loop;
    return loop->hops.count ? loop->hops.items[0].node : group->first_member;
}

/* The groups whose one or first cut is the same label. */
struct common_cut {
    const struct cut *first;
    uint64_t groups, cycles, frees_bytes;
};

struct cut_advice {
    struct advice *advice; /* one for each group */
    size_t count;
    VECTOR(struct common_cut) common; /* freeing most first */
};

/* Release the counsel on failure too. */
bool cut_advice_init(struct heap *heap, const struct grouping *grouping, const struct progress *progress,
                     struct cut_advice *cut_advice, struct error *error);
void cut_advice_deinit(struct cut_advice *cut_advice);
