/* Weak maps whose values the runtime's collector treats as strongly held, as PHP's does before 8.3. */
#include "inspector/analysis/components.h"
#include "inspector/analysis/reach.h"
#include "inspector/base/column.h"

/* Freeing one key's entry may make another key garbage. After this many rounds the remaining entries stay
 * alive, which can only hide garbage. */
enum { ROUND_LIMIT = 8 };

static bool is_ephemeron(const struct graph *graph, node_id node)
{
    return graph_kind(graph, node) == NODE_EPHEMERON;
}

static void set_kind(struct graph *graph, node_id node, enum node_kind kind)
{
    struct node_type type = *graph_type_of(graph, node);
    type.kind = kind;
    graph->type[node] = graph_type(graph, &type);
}

static bool is_key_on_cycle(const void *context, node_id from, uint32_t edge)
{
    const struct cycle_search *search = context;
    const struct graph *graph = search->scope.graph;
    return search->mark[from] >= MARK_FIRST_CYCLE &&
           search->mark[from] == search->mark[graph->edge_target[edge]] &&
           graph_label_at(graph, graph->edge_label[edge])->is_key;
}

/* Removes each key-to-ephemeron edge that is on a cycle, and makes its ephemeron an ordinary node. The search
 * uses a zeroed liveness column, which puts every node in the scope. */
static bool detach_from_keys(struct graph *graph, const struct progress *progress, late_edge_list *detached,
                             struct error *error)
{
    struct reach everything = {.liveness = column_create(graph->node_count, sizeof *everything.liveness)};
    struct cycle_search search = {{graph, &everything, 0},
                                  column_create(graph->node_count, sizeof *search.mark),
                                  .starts_at = is_ephemeron};
    bool found =
        everything.liveness && search.mark ? find_cycles(&search, progress, error) : FAIL_MEMORY(error);
    if (found)
        graph_take_edges(graph, is_key_on_cycle, &search, detached);
    for (size_t i = 0; i < detached->count; i++) {
        set_kind(graph, detached->items[i].to, NODE_INTERNAL);
        graph->count[detached->items[i].to]--;
    }
    column_destroy(search.mark);
    reach_deinit(&everything);
    return found && graph_finish(graph, error);
}

/* Restores the ephemerons that are alive although their key is garbage. Returns whether any were restored. */
static bool reattach_to_dead_keys(struct graph *graph, const struct reach *reach, late_edge_list *detached)
{
    size_t before = detached->count;
    detached->count = 0;
    for (size_t i = 0; i < before; i++) {
        struct late_edge edge = detached->items[i];
        if (reach->liveness[edge.from] != LIVENESS_GARBAGE || reach->liveness[edge.to] == LIVENESS_GARBAGE) {
            detached->items[detached->count++] = edge;
            continue;
        }
        set_kind(graph, edge.to, NODE_EPHEMERON);
        graph->count[edge.to]++;
        graph_add_late_edge(graph, edge.from, edge.to, edge.label);
    }
    return detached->count < before;
}

static bool has_key_edges(const struct graph *graph)
{
    for (size_t i = 0; i < graph->labels.count; i++) {
        if (graph->labels.items[i].is_key)
            return true;
    }
    return false;
}

bool apply_weak_map_rule(struct graph *graph, const struct progress *progress, struct error *error)
{
    if (!graph->weak_maps_hold_values || !has_key_edges(graph))
        return true;
    late_edge_list detached = {0};
    bool ok = detach_from_keys(graph, progress, &detached, error), changed = true;
    for (int round = 0; ok && changed && detached.count && round < ROUND_LIMIT; round++) {
        struct reach reach;
        ok = reach_init(graph, progress, &reach, error);
        changed = ok && reattach_to_dead_keys(graph, &reach, &detached);
        ok = ok && graph_finish(graph, error);
        reach_deinit(&reach);
    }
    VECTOR_FREE(&detached);
    return ok;
}
