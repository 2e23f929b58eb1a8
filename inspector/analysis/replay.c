#include "inspector/analysis/replay.h"

#include "inspector/base/column.h"

enum { WHOLE, SEVERED, HOLDS_NOTHING };

bool replay_init(const struct grouping *grouping, struct replay *replay)
{
    const struct graph *graph = grouping->scope.graph;
    *replay = (struct replay){
        .grouping = grouping,
        .has_ephemerons = graph_has_kind(graph, NODE_EPHEMERON),
        .general = calloc(graph->labels.count + 1, sizeof *replay->general),
        .severed = calloc(graph->labels.count + 1, sizeof *replay->severed),
        .inner = column_create(graph->node_count, sizeof *replay->inner),
        .pending = column_create(graph->node_count, sizeof *replay->pending),
        .stack = column_create(graph->node_count, sizeof *replay->stack),
    };
    if (!replay->general || !replay->severed || !replay->inner || !replay->pending || !replay->stack)
        return false;
    replay->severed[0] = HOLDS_NOTHING;
    for (size_t i = 0; i < graph->labels.count; i++) {
        label_id general = graph->labels.items[i].general;
        replay->general[i] = scope_counts(&grouping->scope, general) ? label_index(general) + 1 : 0;
    }
    return true;
}

void replay_deinit(struct replay *replay)
{
    free(replay->general);
    free(replay->severed);
    column_destroy(replay->inner);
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

    /* This also counts for nodes outside the group, whose turn starts by clearing them. */
    const node_id *nodes = replay_nodes(replay);
    for (uint32_t i = 0; i < group->node_count; i++)
        replay->inner[nodes[i]] = 0;
    for (uint32_t i = 0; i < group->node_count; i++) {
        FOR_EACH_EDGE (graph, nodes[i], edge)
            replay->inner[graph->edge_target[edge]] += scope_counts(scope, graph->edge_label[edge]);
    }
}

void replay_sever(struct replay *replay, label_id label, bool severed)
{
    replay->severed[label_index(label) + 1] = severed ? SEVERED : WHOLE;
}

/* Nothing is pending for a node that is freed or outside the group, so dropping it does nothing. */
static inline bool drop(uint32_t *pending, node_id node)
{
    return pending[node] && --pending[node] == 0;
}

static inline void cascade(const struct replay *replay, node_id first, struct freed *freed)
{
    const struct graph *graph = replay->grouping->scope.graph;
    size_t depth = 0;
    for (replay->stack[depth++] = first; depth;) {
        node_id node = replay->stack[--depth];
        freed->nodes++;
        freed->bytes += graph_bytes(graph, node);
        FOR_EACH_EDGE (graph, node, edge) {
            node_id target = graph->edge_target[edge];
            if (!replay_is_severed(replay, graph->edge_label[edge]) && drop(replay->pending, target))
                replay->stack[depth++] = target;
        }
    }
}

static struct freed let_counts_fall(const struct replay *replay, const uint32_t *counts)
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
            if (replay->severed[replay->general[label_index(graph->edge_label[edge])]] == SEVERED &&
                drop(pending, graph->edge_target[edge]))
                cascade(replay, graph->edge_target[edge], &freed);
        }
    }
    for (uint32_t i = 0; freed.nodes < total && i < total; i++)
        pending[nodes[i]] = 0;
    return freed;
}

struct freed replay_cuts(struct replay *replay, enum holders holders, const label_id *labels, size_t count)
{
    for (size_t i = 0; i < count; i++)
        replay_sever(replay, labels[i], true);
    bool inner = holders == HOLDERS_IN_GROUP && !replay->closed;
    struct freed freed =
        let_counts_fall(replay, inner ? replay->inner : replay->grouping->scope.reach->count);
    for (size_t i = 0; i < count; i++)
        replay_sever(replay, labels[i], false);
    return freed;
}
