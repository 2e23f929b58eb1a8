#include "inspector/php/old_weak_rule.h"

#include "inspector/analysis/reach.h"
#include "inspector/php/knots.h"
#include "inspector/php/late_edges.h"

/* Entries that are still detached after this many rounds stay alive, which only hides garbage. */
enum { ROUND_LIMIT = 8 };

void old_weak_rule_detach(struct php *php)
{
    if (php->layout->collects_weak_entries || !php->late_edges.count)
        return;
    struct graph *graph = php->graph;
    struct knots knots;
    late_edges_sort(php);
    if (!knots_find(php, &knots)) {
        php->failed = true;
        return;
    }
    type_id detached = graph_type(graph, &(struct node_type){.kind = NODE_INTERNAL, .name = "WeakMap entry"});
    size_t kept = 0;
    for (size_t i = 0; i < php->late_edges.count; i++) {
        struct late_edge edge = php->late_edges.items[i];
        if (!knots_tie(&knots, edge.from, edge.to)) {
            php->late_edges.items[kept++] = edge;
            continue;
        }
        graph->type[edge.to] = detached;
        graph->count[edge.to]--;
        php->failed |= !VECTOR_PUSH(&php->detached_edges, edge);
    }
    php->late_edges.count = kept;
    knots_deinit(&knots);
}

static bool attach_to_dead_keys(struct php *php, const struct reach *reach)
{
    size_t kept = 0, before = php->detached_edges.count;
    for (size_t i = 0; i < before; i++) {
        struct late_edge edge = php->detached_edges.items[i];
        if (reach->fate[edge.from] != FATE_GARBAGE || reach->fate[edge.to] == FATE_GARBAGE) {
            php->detached_edges.items[kept++] = edge;
            continue;
        }
        php->graph->type[edge.to] = php->entry_type;
        php->graph->count[edge.to]++;
        late_edge_add(php, edge.from, edge.to, edge.label);
    }
    php->detached_edges.count = kept;
    late_edges_insert(php);
    return kept < before;
}

bool old_weak_rule_settle(struct php *php, const struct progress *progress, struct error *error)
{
    bool sound = true, changed = true;
    for (int round = 0; sound && changed && php->detached_edges.count && round < ROUND_LIMIT; round++) {
        struct reach reach = {0};
        sound = graph_finish(php->graph, error) && reach_init(php->graph, progress, &reach, error);
        changed = sound && attach_to_dead_keys(php, &reach);
        reach_deinit(&reach);
    }
    return sound;
}
