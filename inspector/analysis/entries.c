#include "inspector/analysis/entries.h"

#include "inspector/base/column.h"

enum { PASS_FIRST = 1, PASS_SECOND };

bool sweep_from(const struct sweep *sweep, node_id start, uint8_t pass)
{
    if (sweep->seen[start] == pass)
        return false;
    size_t depth = 0;
    sweep->seen[start] = pass;
    for (sweep->stack[depth++] = start; depth;) {
        node_id node = sweep->stack[--depth];
        FOR_EACH_EDGE (sweep->graph, node, edge) {
            node_id target = sweep->graph->edge_target[edge];
            if (sweep->seen[target] != pass && edge_retains(sweep->graph, sweep->reach, node, edge)) {
                sweep->seen[target] = pass;
                sweep->stack[depth++] = target;
            }
        }
    }
    return true;
}

static void add_roots(const struct sweep *sweep, struct entries *entries)
{
    const struct graph *graph = sweep->graph;
    for (size_t i = 0; i < graph->roots.count; i++)
        sweep->seen[graph->roots.items[i].node] |= root_proves_liveness(graph, &graph->roots.items[i]);
    for (node_id node = 0; node < graph->node_count; node++) {
        if (sweep->seen[node] || node_starts_paths(graph, sweep->reach, node))
            entries->nodes[entries->count++] = node;
    }
    entries->live_count = entries->count;
}

/* A start can only be reached from a later one, so a second pass backwards keeps just those that no
 * other garbage leads to. */
static void add_garbage(const struct sweep *sweep, struct entries *entries)
{
    uint32_t end = entries->count;
    for (node_id node = 0; node < sweep->graph->node_count; node++) {
        if (sweep->reach->liveness[node] == LIVENESS_GARBAGE && sweep_from(sweep, node, PASS_FIRST))
            entries->nodes[end++] = node;
    }
    for (uint32_t i = end; i-- > entries->live_count;) {
        if (!sweep_from(sweep, entries->nodes[i], PASS_SECOND))
            entries->nodes[i] = NO_NODE;
    }
    for (uint32_t i = entries->live_count; i < end; i++) {
        if (entries->nodes[i] != NO_NODE)
            entries->nodes[entries->count++] = entries->nodes[i];
    }
}

bool entries_init(const struct graph *graph, const struct reach *reach, struct entries *entries,
                  struct error *error)
{
    struct sweep sweep = {graph, reach, column_create(graph->node_count, sizeof *sweep.seen),
                          column_create(graph->node_count, sizeof *sweep.stack)};
    *entries = (struct entries){.nodes = column_create(graph->node_count, sizeof *entries->nodes)};
    bool ready = sweep.seen && sweep.stack && entries->nodes;
    if (ready) {
        add_roots(&sweep, entries);
        add_garbage(&sweep, entries);
    }
    column_destroy(sweep.seen);
    column_destroy(sweep.stack);
    return ready || FAIL_MEMORY(error);
}

void entries_deinit(struct entries *entries)
{
    column_destroy(entries->nodes);
    *entries = (struct entries){0};
}
