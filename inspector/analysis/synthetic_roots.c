#include "inspector/analysis/synthetic_roots.h"

#include "inspector/base/column.h"

enum { PASS_FIRST = 1, PASS_SECOND };

bool traverse_from(const struct traversal *traversal, node_id start, uint8_t pass)
{
    if (traversal->seen[start] == pass)
        return false;
    size_t depth = 0;
    traversal->seen[start] = pass;
    for (traversal->stack[depth++] = start; depth;) {
        node_id node = traversal->stack[--depth];
        FOR_EACH_EDGE (traversal->graph, node, edge) {
            node_id target = traversal->graph->edge_target[edge];
            if (traversal->seen[target] != pass &&
                edge_retains(traversal->graph, traversal->reach, node, edge)) {
                traversal->seen[target] = pass;
                traversal->stack[depth++] = target;
            }
        }
    }
    return true;
}

static void add_live_roots(const struct traversal *traversal, struct synthetic_roots *roots)
{
    const struct graph *graph = traversal->graph;
    for (size_t i = 0; i < graph->roots.count; i++)
        traversal->seen[graph->roots.items[i].node] |= root_proves_liveness(graph, &graph->roots.items[i]);
    for (node_id node = 0; node < graph->node_count; node++) {
        if (traversal->seen[node] || node_starts_paths(graph, traversal->reach, node))
            roots->nodes[roots->count++] = node;
    }
    roots->live_count = roots->count;
}

/* The first pass makes a candidate root of each garbage node that it has not yet reached. A candidate can
 * only be reached from a later candidate, so a second pass in reverse order keeps just those that no other
 * candidate reaches. */
static void add_garbage_roots(const struct traversal *traversal, struct synthetic_roots *roots)
{
    uint32_t end = roots->count;
    for (node_id node = 0; node < traversal->graph->node_count; node++) {
        if (traversal->reach->liveness[node] == LIVENESS_GARBAGE &&
            traverse_from(traversal, node, PASS_FIRST))
            roots->nodes[end++] = node;
    }
    for (uint32_t i = end; i-- > roots->live_count;) {
        if (!traverse_from(traversal, roots->nodes[i], PASS_SECOND))
            roots->nodes[i] = NO_NODE;
    }
    for (uint32_t i = roots->live_count; i < end; i++) {
        if (roots->nodes[i] != NO_NODE)
            roots->nodes[roots->count++] = roots->nodes[i];
    }
}

bool synthetic_roots_init(const struct graph *graph, const struct reach *reach, struct synthetic_roots *roots,
                          struct error *error)
{
    struct traversal traversal = {graph, reach, column_create(graph->node_count, sizeof *traversal.seen),
                                  column_create_sparse(graph->node_count, sizeof *traversal.stack)};
    *roots = (struct synthetic_roots){.nodes = column_create_sparse(graph->node_count, sizeof *roots->nodes)};
    bool ready = traversal.seen && traversal.stack && roots->nodes;
    if (ready) {
        add_live_roots(&traversal, roots);
        add_garbage_roots(&traversal, roots);
    }
    column_destroy(traversal.seen);
    column_destroy(traversal.stack);
    return ready || FAIL_MEMORY(error);
}

void synthetic_roots_deinit(struct synthetic_roots *roots)
{
    column_destroy(roots->nodes);
    *roots = (struct synthetic_roots){0};
}
