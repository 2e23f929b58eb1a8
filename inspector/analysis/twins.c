#include "inspector/analysis/twins.h"

enum { EDGE_LIMIT = 4 * TWIN_LIMIT };

static uint32_t index_among(const node_id *members, node_id node)
{
    uint32_t index = 0;
    while (members[index] != node)
        index++;
    return index;
}

bool twin_pattern_set(struct twin_pattern *pattern, const struct scope *scope, const uint32_t *mark,
                      const node_id *members, size_t count)
{
    const struct graph *graph = scope->graph;
    bool fits = count <= TWIN_LIMIT;
    bool is_reached[TWIN_LIMIT] = {true};
    pattern->members.count = pattern->edges.count = 0;
    for (size_t i = 0; fits && i < count; i++) {
        FOR_EACH_EDGE (graph, members[i], edge) {
            node_id target = graph->edge_target[edge];
            if (!fits || mark[target] != mark[members[0]] ||
                !scope_counts_label(scope, graph->edge_label[edge]))
                continue;
            uint32_t index = index_among(members, target);
            fits = pattern->edges.count < EDGE_LIMIT &&
                   VECTOR_PUSH(&pattern->edges,
                               (struct twin_edge){graph->edge_label[edge], index, !is_reached[index]});
            is_reached[index] = true;
        }
        fits = fits && VECTOR_PUSH(&pattern->members, (struct twin_member){graph->type[members[i]],
                                                                           (uint32_t)pattern->edges.count});
    }
    pattern->members.count = fits ? pattern->members.count : 0;
    return fits;
}

void twin_pattern_deinit(struct twin_pattern *pattern)
{
    VECTOR_FREE(&pattern->members);
    VECTOR_FREE(&pattern->edges);
}
