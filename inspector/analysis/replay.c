#include "inspector/analysis/replay.h"

#include "inspector/base/column.h"

enum { LABEL_INTACT, LABEL_CUT, LABEL_UNCOUNTED };

bool replay_init(const struct grouping *grouping, struct replay *replay)
{
    const struct graph *graph = grouping->scope.graph;
    *replay = (struct replay){
        .grouping = grouping,
        .has_ephemerons = graph_has_kind(graph, NODE_EPHEMERON),
        .general = calloc(graph->labels.count + 1, sizeof *replay->general),
        .cut_state = calloc(graph->labels.count + 1, sizeof *replay->cut_state),
        .internal_count = column_create_sparse(graph->node_count, sizeof *replay->internal_count),
        .pending = column_create_sparse(graph->node_count, sizeof *replay->pending),
        .stack = column_create_sparse(graph->node_count, sizeof *replay->stack),
    };
    if (!replay->general || !replay->cut_state || !replay->internal_count || !replay->pending ||
        !replay->stack)
        return false;
    replay->cut_state[0] = LABEL_UNCOUNTED;
    for (size_t i = 0; i < graph->labels.count; i++) {
        label_id general = graph->labels.items[i].general;
        replay->general[i] = scope_counts_label(&grouping->scope, general) ? label_index(general) + 1 : 0;
    }
    return true;
}

void replay_deinit(struct replay *replay)
{
    free(replay->general);
    free(replay->cut_state);
    column_destroy(replay->internal_count);
    column_destroy(replay->pending);
    column_destroy(replay->stack);
}

void replay_choose_group(struct replay *replay, const struct group *group)
{
    const struct scope *scope = &replay->grouping->scope;
    const struct graph *graph = scope->graph;
    replay->group = group;
    replay->closed = scope->liveness == LIVENESS_GARBAGE && !graph->uncounted && group->held_by == NO_GROUP;
    if (replay->closed)
        return;

    /* This also increments entries of nodes outside the group. That is harmless, because a group's entries
     * are cleared when the group is selected. */
    const node_id *nodes = replay_nodes(replay);
    for (uint32_t i = 0; i < group->node_count; i++)
        replay->internal_count[nodes[i]] = 0;
    for (uint32_t i = 0; i < group->node_count; i++) {
        FOR_EACH_EDGE (graph, nodes[i], edge)
            replay->internal_count[graph->edge_target[edge]] +=
                scope_counts_label(scope, graph->edge_label[edge]);
    }
}

void replay_set_cut(struct replay *replay, label_id label, bool cut)
{
    replay->cut_state[label_index(label) + 1] = cut ? LABEL_CUT : LABEL_INTACT;
}

/* Returns true if the count reaches zero. `pending` is 0 for a node that is freed or outside the group, so
 * such a node is ignored. */
static inline bool decrement(uint32_t *pending, node_id node)
{
    return pending[node] && --pending[node] == 0;
}

static inline void release_from(const struct replay *replay, node_id first, struct freed *freed)
{
    const struct graph *graph = replay->grouping->scope.graph;
    size_t depth = 0;
    for (replay->stack[depth++] = first; depth;) {
        node_id node = replay->stack[--depth];
        freed->nodes++;
        freed->bytes += graph_bytes(graph, node);
        FOR_EACH_EDGE (graph, node, edge) {
            node_id target = graph->edge_target[edge];
            if (!replay_is_cut(replay, graph->edge_label[edge]) && decrement(replay->pending, target))
                replay->stack[depth++] = target;
        }
    }
}

static struct freed simulate_release(const struct replay *replay, const uint32_t *counts)
{
    const struct graph *graph = replay->grouping->scope.graph;
    const node_id *nodes = replay_nodes(replay);
    uint32_t total = replay->group->node_count, *pending = replay->pending;
    for (uint32_t i = 0; i < total; i++)
        pending[nodes[i]] =
            replay->has_ephemerons && graph_kind(graph, nodes[i]) == NODE_EPHEMERON ? 1 : counts[nodes[i]];

    struct freed freed = {0};
    for (uint32_t i = 0; i < total; i++) {
        FOR_EACH_EDGE (graph, nodes[i], edge) {
            if (replay->cut_state[replay->general[label_index(graph->edge_label[edge])]] == LABEL_CUT &&
                decrement(pending, graph->edge_target[edge]))
                release_from(replay, graph->edge_target[edge], &freed);
        }
    }
    for (uint32_t i = 0; freed.nodes < total && i < total; i++)
        pending[nodes[i]] = 0;
    return freed;
}

static bool stays_on_cycle(const struct replay *replay, node_id node, uint32_t edge)
{
    return grouping_edge_on_cycle(replay->grouping, node, edge) &&
           !replay_is_cut(replay, replay->grouping->scope.graph->edge_label[edge]);
}

/* Releases the original cycles, counting only the edges within each. */
static bool frees_originals(const struct replay *replay)
{
    const struct graph *graph = replay->grouping->scope.graph;
    const node_id *nodes = replay->grouping->originals.items + replay->group->first_original;
    uint32_t total = replay->group->original_count, freed = 0, *pending = replay->pending;
    for (uint32_t i = 0; i < total; i++) {
        FOR_EACH_EDGE (graph, nodes[i], edge)
            pending[graph->edge_target[edge]] += stays_on_cycle(replay, nodes[i], edge);
    }
    for (uint32_t i = 0; i < total; i++) {
        if (!pending[nodes[i]])
            replay->stack[freed++] = nodes[i];
    }
    for (uint32_t i = 0; i < freed; i++) {
        FOR_EACH_EDGE (graph, replay->stack[i], edge) {
            if (stays_on_cycle(replay, replay->stack[i], edge) &&
                decrement(pending, graph->edge_target[edge]))
                replay->stack[freed++] = graph->edge_target[edge];
        }
    }
    for (uint32_t i = 0; i < total; i++)
        pending[nodes[i]] = 0;
    return freed == total;
}

/* Counting frees all of a group once no cycle is left in it, and twins lose their cycles together. An
 * ephemeron goes with any one of its holders, so it can break a cycle that no cut does. */
bool replay_frees_all(struct replay *replay, const label_id *labels, size_t count)
{
    if (!replay->group->original_count || replay->has_ephemerons)
        return replay_cuts(replay, HOLDERS_IN_GROUP, labels, count).nodes == replay->group->node_count;
    for (size_t i = 0; i < count; i++)
        replay_set_cut(replay, labels[i], true);
    bool frees_all = frees_originals(replay);
    for (size_t i = 0; i < count; i++)
        replay_set_cut(replay, labels[i], false);
    return frees_all;
}

struct freed replay_cuts(struct replay *replay, enum holders holders, const label_id *labels, size_t count)
{
    for (size_t i = 0; i < count; i++)
        replay_set_cut(replay, labels[i], true);
    bool internal_only = holders == HOLDERS_IN_GROUP && !replay->closed;
    struct freed freed = simulate_release(replay, internal_only ? replay->internal_count
                                                                : replay->grouping->scope.reach->count);
    for (size_t i = 0; i < count; i++)
        replay_set_cut(replay, labels[i], false);
    return freed;
}
