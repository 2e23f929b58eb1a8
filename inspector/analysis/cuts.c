#include "inspector/analysis/cuts.h"

#include "inspector/analysis/same_cuts.h"

#include <string.h>

enum {
    ALTERNATIVE_LIMIT = 2,
    LOOP_LIMIT = 8,
    GROUPS_PER_REPORT = 256,
    SINGLE_CUTS_TRIED = 8,
    /* Each cut costs a few replays of its group, so the limit on cuts falls as the groups' node count
     * grows. */
    MIN_CUT_LIMIT = 12,
    NODES_TIMES_CUTS = 32 << 20,
};

struct cut_planner {
    struct heap *heap;
    struct replay replay;
    struct ranking ranking;
    struct feedback_search search;
    size_t cut_limit;
};

static enum label_rank rank_of(const struct cut_planner *planner, label_id label)
{
    return graph_label_at(&planner->heap->graph, label)->rank;
}

static bool frees_all(struct cut_planner *planner, const label_id *labels, size_t count)
{
    return replay_frees_all(&planner->replay, labels, count);
}

/* Finds labels that each free the whole group alone. A label that a developer cannot cut, such as the
 * elements of all arrays, never replaces several labels that a developer can cut. */
static void find_single_cuts(struct cut_planner *planner, const struct feedback_edges *feedback_edges,
                             struct label_set *singles)
{
    enum label_rank least = rank_of(planner, feedback_edges->chosen.items[feedback_edges->chosen.count - 1]);
    least = least < RANK_VARIABLE ? least : RANK_VARIABLE;
    for (size_t i = 0;
         i < feedback_edges->common.count && i < SINGLE_CUTS_TRIED && singles->count <= ALTERNATIVE_LIMIT;
         i++) {
        label_id label = feedback_edges->common.items[i];
        bool known = singles->count && singles->items[0] == label;
        if (!known && rank_of(planner, label) >= least && frees_all(planner, &label, 1))
            singles->items[singles->count++] = label;
    }
}

/* Removes each label that the other labels make redundant, starting with the lowest ranked. */
static void prune(struct cut_planner *planner, struct label_set *set)
{
    for (size_t i = set->count; i-- && set->count > 1;) {
        struct label_set without = *set;
        without.count--;
        memmove(&without.items[i], &without.items[i + 1], (without.count - i) * sizeof *without.items);
        if (frees_all(planner, without.items, without.count))
            *set = without;
    }
}

/* Sorts by the bytes that each label frees alone. The sort is stable, so ties keep their ranking order. */
static void order_by_gain(struct cut_planner *planner, struct label_set *set)
{
    uint64_t gains[CUT_LIMIT];
    for (size_t i = 0; i < set->count; i++) {
        label_id label = set->items[i];
        uint64_t gain = replay_cuts(&planner->replay, HOLDERS_IN_GROUP, &label, 1).bytes;
        size_t at = i;
        for (; at && gains[at - 1] < gain; at--) {
            gains[at] = gains[at - 1];
            set->items[at] = set->items[at - 1];
        }
        gains[at] = gain;
        set->items[at] = label;
    }
}

/* Fills `singles` if one cut is enough, and otherwise `several`. The best label of the first loop is usually
 * enough, so it is tried first. */
static void choose_labels(struct cut_planner *planner, struct label_set *singles, struct label_set *several)
{
    struct feedback_edges feedback_edges;
    find_feedback_edges(&planner->search, 1, &feedback_edges);
    if (rank_of(planner, feedback_edges.chosen.items[0]) >= RANK_VARIABLE &&
        frees_all(planner, feedback_edges.chosen.items, 1))
        *singles = feedback_edges.chosen;
    else
        find_feedback_edges(&planner->search, planner->cut_limit, &feedback_edges);
    find_single_cuts(planner, &feedback_edges, singles);
    if (singles->count)
        return;
    *several = feedback_edges.chosen;
    if (frees_all(planner, several->items, several->count))
        prune(planner, several);
    order_by_gain(planner, several);
}

static enum holders holders_of(const struct cut_planner *planner)
{
    const struct scope *scope = &planner->replay.grouping->scope;
    return scope->liveness == LIVENESS_GARBAGE && !scope->graph->uncounted ? HOLDERS_ALL : HOLDERS_IN_GROUP;
}

/* `proved` means that a replay has shown that these labels free the whole group, if outside holders are
 * ignored. */
static uint64_t bytes_freed(struct cut_planner *planner, const label_id *labels, size_t count, bool proved)
{
    struct replay *replay = &planner->replay;
    if (proved && (replay->closed || holders_of(planner) == HOLDERS_IN_GROUP))
        return replay->group->totals.bytes;
    return replay_cuts(replay, holders_of(planner), labels, count).bytes;
}

static bool add_cut(struct cut_planner *planner, label_id label, cut_list *cuts)
{
    struct cut cut = {.label = label, .role = ranking_role(&planner->ranking, label), .instead = NO_LABEL};
    return VECTOR_PUSH(cuts, cut);
}

/* Offers the captured variable as an alternative to a field that holds callbacks. The field does not show
 * which callback causes the cycle, but the variable does. */
static void add_capture_alternatives(struct cut_planner *planner, const struct label_set *set, cut_list *cuts)
{
    for (size_t i = 0; i < cuts->count && i < LOOP_LIMIT; i++) {
        struct label_set swapped = *set;
        swapped.items[i] = cuts->items[i].role.capture;
        if (swapped.items[i] != NO_LABEL && frees_all(planner, swapped.items, swapped.count)) {
            cuts->items[i].instead = swapped.items[i];
            cuts->items[i].instead_role = ranking_role(&planner->ranking, swapped.items[i]);
        }
    }
}

static struct label_set labels_of(const cut_list *cuts)
{
    struct label_set set = {.count = cuts->count};
    for (size_t i = 0; i < cuts->count; i++)
        set.items[i] = cuts->items[i].label;
    return set;
}

/* Sets every figure of the advice for the replay's group. Each alternative must be known to free the whole
 * group. `proved` means that the first cut is known to do so too. */
static void measure_cuts(struct cut_planner *planner, bool proved, struct advice *advice)
{
    struct label_set cuts = labels_of(&advice->cuts);
    uint64_t all = planner->replay.group->totals.bytes, freed = 0;
    for (size_t i = 0; i < advice->cuts.count; i++) {
        uint64_t before = freed;
        freed = bytes_freed(planner, cuts.items, i + 1, proved);
        advice->cuts.items[i].frees_bytes = freed - before;
    }
    uint64_t alone =
        freed < all ? replay_cuts(&planner->replay, HOLDERS_IN_GROUP, cuts.items, cuts.count).bytes : all;
    advice->held_bytes = alone > freed ? alone - freed : 0;
    advice->left_bytes = all - freed - advice->held_bytes;
    for (size_t i = 0; i < advice->alternatives.count; i++) {
        struct cut *alternative = &advice->alternatives.items[i];
        alternative->frees_bytes = bytes_freed(planner, &alternative->label, 1, true);
    }
}

static bool plan_cuts(struct cut_planner *planner, const struct group *group, struct advice *advice)
{
    struct label_set singles = {.count = 0}, cuts = {.count = 0};
    replay_choose_group(&planner->replay, group);
    ranking_choose_group(&planner->ranking, group);
    choose_labels(planner, &singles, &cuts);
    if (singles.count)
        cuts.items[cuts.count++] = singles.items[0];

    for (size_t i = 0; i < cuts.count; i++) {
        if (!add_cut(planner, cuts.items[i], &advice->cuts) ||
            (i < LOOP_LIMIT && !loop_through(&planner->replay, &cuts, i, &planner->heap->graph.names,
                                             &advice->cuts.items[i].loop)))
            return false;
    }
    if (cuts.count > 1)
        add_capture_alternatives(planner, &cuts, &advice->cuts);
    for (size_t i = 1; i < singles.count; i++) {
        if (!add_cut(planner, singles.items[i], &advice->alternatives))
            return false;
    }
    measure_cuts(planner, singles.count > 0, advice);
    return true;
}

/* Drops each substitute for a cut that was enough for one shape, but is not for the replay's group. */
static void drop_partial_alternatives(struct cut_planner *planner, struct advice *advice)
{
    size_t kept = 0;
    for (size_t i = 0; i < advice->alternatives.count; i++) {
        if (frees_all(planner, &advice->alternatives.items[i].label, 1))
            advice->alternatives.items[kept++] = advice->alternatives.items[i];
    }
    advice->alternatives.count = kept;
    for (size_t i = 0; i < advice->cuts.count; i++) {
        struct cut *cut = &advice->cuts.items[i];
        if (cut->instead == NO_LABEL)
            continue;
        struct label_set swapped = labels_of(&advice->cuts);
        swapped.items[i] = cut->instead;
        if (!frees_all(planner, swapped.items, swapped.count))
            cut->instead = NO_LABEL;
    }
}

/* The figures of the shapes cannot be added up: where one shape holds another, their cuts free more together
 * than apart. */
static bool replay_merged_groups(struct cut_planner *planner, const struct progress *progress,
                                 struct cut_advice *cut_advice, struct error *error)
{
    for (size_t i = 0, replayed = 0; i < cut_advice->count; i++) {
        const struct group *group = &planner->replay.grouping->groups.items[i];
        if (group->shape_count == 1)
            continue;
        if (replayed++ % GROUPS_PER_REPORT == 0 &&
            !progress_report(progress, "replaying merged cuts", i, cut_advice->count, error))
            return false;
        replay_choose_group(&planner->replay, group);
        drop_partial_alternatives(planner, &cut_advice->advice[i]);
        measure_cuts(planner, false, &cut_advice->advice[i]);
    }
    return true;
}

static size_t cut_limit_for(const struct grouping *grouping)
{
    uint64_t nodes = 1;
    for (size_t i = 0; i < grouping->groups.count; i++)
        nodes += grouping->groups.items[i].node_count;
    uint64_t limit = NODES_TIMES_CUTS / nodes;
    return limit < MIN_CUT_LIMIT ? MIN_CUT_LIMIT : limit > CUT_LIMIT ? CUT_LIMIT : limit;
}

static int largest_first(const void *left, const void *right)
{
    const struct common_cut *a = left, *b = right;
    int order = COMPARE(b->bytes + b->malloc_bytes, a->bytes + a->malloc_bytes);
    return order ? order : COMPARE(a->first->label, b->first->label);
}

static bool find_common_cuts(const struct grouping *grouping, struct cut_advice *cut_advice)
{
    struct index_map by_label = {0};
    bool kept = true;
    for (size_t i = 0; i < cut_advice->count && kept; i++) {
        const struct cut *cut = &cut_advice->advice[i].cuts.items[0];
        uint32_t place = index_map_get(&by_label, cut->label);
        if (place == INDEX_NONE) {
            place = (uint32_t)cut_advice->common.count;
            kept = VECTOR_PUSH(&cut_advice->common, (struct common_cut){.first = cut}) &&
                   index_map_put(&by_label, cut->label, place);
        }
        if (kept) {
            const struct group *group = &grouping->groups.items[i];
            struct common_cut *common = &cut_advice->common.items[place];
            common->groups++;
            common->shapes += group->shape_count;
            common->cycles += group->cycles;
            common->bytes += group->totals.bytes;
            common->malloc_bytes += group->malloc_bytes;
            common->frees_bytes += cut->frees_bytes;
            common->frees_malloc_bytes += malloc_freed_with(group, cut->frees_bytes);
        }
    }
    index_map_deinit(&by_label);
    VECTOR_SORT(&cut_advice->common, largest_first);
    return kept;
}

bool cut_advice_init(struct heap *heap, struct grouping *grouping, const struct progress *progress,
                     struct cut_advice *cut_advice, struct error *error)
{
    *cut_advice = (struct cut_advice){0};
    if (!grouping->groups.count)
        return true;
    struct cut_planner planner = {.heap = heap, .cut_limit = cut_limit_for(grouping)};
    cut_advice->advice = calloc(grouping->groups.count, sizeof *cut_advice->advice);
    bool ok = (cut_advice->advice && replay_init(grouping, &planner.replay) &&
               ranking_init(heap, grouping, &planner.ranking) &&
               feedback_search_init(&planner.replay, &planner.ranking, &planner.search)) ||
              FAIL_MEMORY(error);
    for (size_t i = 0; ok && i < grouping->groups.count; i++) {
        cut_advice->count++;
        ok = (i % GROUPS_PER_REPORT ||
              progress_report(progress, "replaying cuts", i, grouping->groups.count, error)) &&
             (plan_cuts(&planner, &grouping->groups.items[i], &cut_advice->advice[i]) || FAIL_MEMORY(error));
    }
    feedback_search_deinit(&planner.search);
    ranking_deinit(&planner.ranking);
    ok = ok && (merge_same_cuts(grouping, cut_advice, &heap->graph.names) || FAIL_MEMORY(error)) &&
         replay_merged_groups(&planner, progress, cut_advice, error);
    replay_deinit(&planner.replay);
    return ok && (find_common_cuts(grouping, cut_advice) || FAIL_MEMORY(error));
}

void cut_advice_deinit(struct cut_advice *cut_advice)
{
    for (size_t i = 0; i < cut_advice->count; i++)
        advice_deinit(&cut_advice->advice[i]);
    free(cut_advice->advice);
    VECTOR_FREE(&cut_advice->common);
    *cut_advice = (struct cut_advice){0};
}
