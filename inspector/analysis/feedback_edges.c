#include "inspector/analysis/feedback_edges.h"

#include "inspector/base/column.h"

/* The search borrows the replay's `pending` column. It holds 0 for an unvisited node, 1 + the depth for a
 * node on the current path, and FINISHED for a node that reaches no uncut loop. */
#define FINISHED UINT32_MAX

bool feedback_search_init(struct replay *replay, struct ranking *ranking, struct feedback_search *search)
{
    const struct graph *graph = replay->grouping->scope.graph;
    *search = (struct feedback_search){
        .replay = replay,
        .ranking = ranking,
        .path_edge = column_create_sparse(graph->node_count, sizeof *search->path_edge),
        .label_loop = calloc(graph->labels.count + 1, sizeof *search->label_loop),
    };
    return search->path_edge && search->label_loop;
}

void feedback_search_deinit(struct feedback_search *search)
{
    column_destroy(search->path_edge);
    free(search->label_loop);
}

/* Inserts in ranking order. A full set drops its lowest ranked label. */
static void insert(struct ranking *ranking, struct label_set *set, label_id label)
{
    size_t at = set->count;
    set->count += set->count < CUT_LIMIT;
    for (; at && ranking_prefers(ranking, label, set->items[at - 1]); at--) {
        if (at < CUT_LIMIT)
            set->items[at] = set->items[at - 1];
    }
    if (at < CUT_LIMIT)
        set->items[at] = label;
}

static label_id label_at_depth(const struct feedback_search *search, uint32_t depth)
{
    const struct graph *graph = search->replay->grouping->scope.graph;
    return graph_label_at(graph, graph->edge_label[search->path_edge[depth]])->general;
}

/* Cuts the best ranked label of the loop that is formed by the path's edges from `first` up to `end`. */
static void break_loop(struct feedback_search *search, uint32_t first, uint32_t end,
                       struct feedback_edges *feedback_edges)
{
    struct label_set on_loop = {.count = 0};
    search->loops++;
    for (uint32_t depth = first; depth < end; depth++) {
        label_id label = label_at_depth(search, depth);
        if (search->label_loop[label_index(label)] != search->loops)
            insert(search->ranking, &on_loop, label);
        search->label_loop[label_index(label)] = search->loops;
    }

    struct label_set *common = &feedback_edges->common;
    if (!feedback_edges->chosen.count)
        *common = on_loop;
    size_t kept = 0;
    for (size_t i = 0; i < common->count; i++) {
        if (search->label_loop[label_index(common->items[i])] == search->loops)
            common->items[kept++] = common->items[i];
    }
    common->count = kept;
    insert(search->ranking, &feedback_edges->chosen, on_loop.items[0]);
    replay_set_cut(search->replay, on_loop.items[0], true);
}

/* Truncates the path before its first cut edge, and returns the new depth. */
static uint32_t backtrack(const struct feedback_search *search, uint32_t depth)
{
    const struct replay *replay = search->replay;
    uint32_t kept = 1;
    while (kept < depth && !replay_is_cut(replay, label_at_depth(search, kept - 1)))
        kept++;
    for (uint32_t i = kept; i < depth; i++)
        replay->pending[replay->stack[i]] = 0;
    return kept;
}

static uint32_t descend(struct feedback_search *search, uint32_t depth, node_id node)
{
    search->highest = node > search->highest ? node : search->highest;
    search->replay->stack[depth] = node;
    search->path_edge[depth] = search->replay->grouping->scope.graph->first_edge[node];
    return search->replay->pending[node] = depth + 1;
}

static void search_from(struct feedback_search *search, node_id start, size_t limit,
                        struct feedback_edges *feedback_edges)
{
    const struct replay *replay = search->replay;
    const struct graph *graph = replay->grouping->scope.graph;
    for (uint32_t depth = descend(search, 0, start); depth && feedback_edges->chosen.count < limit;) {
        node_id node = replay->stack[depth - 1];
        uint32_t edge = search->path_edge[depth - 1];
        if (edge == graph->first_edge[node + 1]) {
            replay->pending[node] = FINISHED;
            depth--;
            continue;
        }
        node_id target = graph->edge_target[edge];
        uint32_t place = replay->pending[target];
        if (place == FINISHED || replay_is_cut(replay, graph->edge_label[edge]) ||
            !grouping_edge_on_cycle(replay->grouping, node, edge)) {
            search->path_edge[depth - 1]++;
        } else if (!place) {
            depth = descend(search, depth, target);
        } else {
            break_loop(search, place - 1, depth, feedback_edges);
            depth = backtrack(search, depth);
        }
    }
}

void find_feedback_edges(struct feedback_search *search, size_t limit, struct feedback_edges *feedback_edges)
{
    struct replay *replay = search->replay;
    const node_id *nodes = replay_nodes(replay);
    uint32_t total = replay->group->node_count;
    feedback_edges->chosen.count = feedback_edges->common.count = 0;
    search->highest = 0;

    /* One pass is enough. All nodes before the start are finished, so a node that backtracking resets to
     * unvisited comes later in `nodes`. */
    for (uint32_t i = 0; i < total && feedback_edges->chosen.count < limit; i++) {
        if (!replay->pending[nodes[i]] && grouping_on_cycle(replay->grouping, nodes[i]))
            search_from(search, nodes[i], limit, feedback_edges);
    }
    for (uint32_t i = 0; i < total && nodes[i] <= search->highest; i++)
        replay->pending[nodes[i]] = 0;
    for (size_t i = 0; i < feedback_edges->chosen.count; i++)
        replay_set_cut(replay, feedback_edges->chosen.items[i], false);
}
