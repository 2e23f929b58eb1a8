#include "inspector/analysis/custody.h"

#include "inspector/base/column.h"

static void spread_from(const struct graph *graph, const struct reach *reach, node_id start, bool *seen,
                        node_id *stack)
{
    size_t depth = 0;
    if (seen[start])
        return;
    seen[start] = true;
    for (stack[depth++] = start; depth;) {
        node_id node = stack[--depth];
        FOR_EACH_EDGE (graph, node, edge) {
            node_id target = graph->edge_target[edge];
            if (!seen[target] && reach->fate[target] != FATE_GARBAGE && edge_holds(graph, reach, edge)) {
                seen[target] = true;
                stack[depth++] = target;
            }
        }
    }
}

bool find_custody(const struct graph *graph, const struct reach *guess, struct reach *reach,
                  struct error *error)
{
    bool *seen = column_create(graph->node_count, sizeof *seen);
    node_id *stack = column_create(graph->node_count, sizeof *stack);
    reach->in_custody = column_create(graph->node_count, sizeof *reach->in_custody);
    bool ready = seen && stack && reach->in_custody;
    if (ready) {
        for (node_id node = 0; node < graph->node_count; node++)
            reach->in_custody[node] = reach_is_root(graph, reach, node) && !reach_is_root(graph, guess, node);
        for (size_t i = 0; i < graph->roots.count; i++)
            reach->in_custody[graph->roots.items[i].node] &= !root_is_firm(graph, &graph->roots.items[i]);

        /* One that no root leads to, even so, stays a root: its keeper is garbage, or hangs off itself. */
        for (size_t i = 0; i < graph->roots.count; i++) {
            if (root_is_firm(graph, &graph->roots.items[i]))
                spread_from(graph, reach, graph->roots.items[i].node, seen, stack);
        }
        for (node_id node = 0; node < graph->node_count; node++) {
            if (node_stands_alone(graph, reach, node))
                spread_from(graph, reach, node, seen, stack);
        }
        for (node_id node = 0; node < graph->node_count; node++)
            reach->in_custody[node] &= seen[node];
    }
    column_destroy(seen);
    column_destroy(stack);
    return ready || FAIL_MEMORY(error);
}
