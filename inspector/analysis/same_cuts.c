#include "inspector/analysis/same_cuts.h"

/* The order of the cuts makes no difference. Cycles that the runtime's collector can never free stay apart
 * from the others, because a report says so of a whole group. */
static uint64_t merge_key(const struct group *group, const struct advice *advice)
{
    uint64_t key = group->shape.hidden;
    for (size_t i = 0; i < advice->cuts.count; i++)
        key += hash_next(0, advice->cuts.items[i].label);
    return key;
}

/* A shape's leader is the first, and so the largest, shape with the same cuts. */
static bool find_leaders(const struct grouping *grouping, const struct cut_advice *cut_advice,
                         uint32_t *leader, size_t *leader_count)
{
    struct index_map by_cuts = {0};
    bool kept = true;
    for (uint32_t shape = 0; shape < cut_advice->count && kept; shape++) {
        uint64_t key = merge_key(&grouping->groups.items[shape], &cut_advice->advice[shape]);
        leader[shape] = index_map_get(&by_cuts, key);
        if (leader[shape] == INDEX_NONE) {
            leader[shape] = shape;
            kept = index_map_put(&by_cuts, key, shape);
            ++*leader_count;
        }
    }
    index_map_deinit(&by_cuts);
    return kept;
}

static void merge_keys(struct advice *advice, const struct advice *other, struct names *names)
{
    for (size_t i = 0; i < advice->cuts.count; i++) {
        struct cut *cut = &advice->cuts.items[i];
        for (size_t k = 0; cut->loop.keys && k < other->cuts.count; k++) {
            if (other->cuts.items[k].label == cut->label)
                loop_merge_keys(&cut->loop, &other->cuts.items[k].loop, names);
        }
    }
}

/* Replaces the advice for each shape by advice for each group of the merged grouping. */
static bool merge_advice(const struct grouping *grouping, const uint32_t *leader,
                         struct cut_advice *cut_advice, struct names *names)
{
    struct advice *merged = calloc(grouping->groups.count, sizeof *merged);
    if (!merged)
        return false;
    for (uint32_t shape = 0; shape < cut_advice->count; shape++) {
        struct advice *advice = &merged[grouping->shapes.items[shape].group];
        if (leader[shape] == shape) {
            *advice = cut_advice->advice[shape];
        } else {
            merge_keys(advice, &cut_advice->advice[shape], names);
            advice_deinit(&cut_advice->advice[shape]);
        }
    }
    free(cut_advice->advice);
    cut_advice->advice = merged;
    cut_advice->count = grouping->groups.count;
    return true;
}

bool merge_same_cuts(struct grouping *grouping, struct cut_advice *cut_advice, struct names *names)
{
    size_t leader_count = 0;
    uint32_t *leader = calloc(cut_advice->count, sizeof *leader);
    bool done = leader && find_leaders(grouping, cut_advice, leader, &leader_count) &&
                (leader_count == cut_advice->count ||
                 (grouping_merge(grouping, leader) && merge_advice(grouping, leader, cut_advice, names)));
    free(leader);
    return done;
}
