#include "inspector/analysis/opaque_retention.h"

#include "inspector/analysis/synthetic_roots.h"
#include "inspector/base/column.h"

enum { REACHED = 1 };

bool find_opaque_retention(const struct graph *graph, const struct reach *guess, struct reach *reach,
                           struct error *error)
{
    struct traversal traversal = {graph, reach, column_create(graph->node_count, sizeof *traversal.seen),
                                  column_create(graph->node_count, sizeof *traversal.stack)};
    reach->opaquely_retained = column_create(graph->node_count, sizeof *reach->opaquely_retained);
    bool ready = traversal.seen && traversal.stack && reach->opaquely_retained;
    if (ready) {
        for (node_id node = 0; node < graph->node_count; node++)
            reach->opaquely_retained[node] =
                reach_is_root(graph, reach, node) && !reach_is_root(graph, guess, node);
        for (size_t i = 0; i < graph->roots.count; i++)
            reach->opaquely_retained[graph->roots.items[i].node] &=
                reach->redundant_roots[i] || !root_proves_liveness(graph, &graph->roots.items[i]);

        /* A node that is unreachable even through suspected edges stays a root. Its opaque holder is garbage,
         * or is reachable only through the node itself. */
        for (size_t i = 0; i < graph->roots.count; i++) {
            if (root_proves_liveness(graph, &graph->roots.items[i]))
                traverse_from(&traversal, graph->roots.items[i].node, REACHED);
        }
        for (node_id node = 0; node < graph->node_count; node++) {
            if (node_starts_paths(graph, reach, node))
                traverse_from(&traversal, node, REACHED);
        }
        for (node_id node = 0; node < graph->node_count; node++)
            reach->opaquely_retained[node] &= traversal.seen[node] == REACHED;
    }
    column_destroy(traversal.seen);
    column_destroy(traversal.stack);
    return ready || FAIL_MEMORY(error);
}
