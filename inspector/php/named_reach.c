#include "inspector/php/named_reach.h"

#include "inspector/base/column.h"
#include "inspector/php/late_edges.h"

enum mark { MARK_NONE, MARK_SOUGHT, MARK_REACHED };

struct search {
    const struct graph *graph;
    uint8_t *mark;
    node_id *queue;
    size_t count, sought;
};

static void reach(struct search *search, node_id node)
{
    if (search->mark[node] == MARK_REACHED)
        return;
    search->sought -= search->mark[node] == MARK_SOUGHT;
    search->mark[node] = MARK_REACHED;
    search->queue[search->count++] = node;
}

/* Breadth first, since what the engine works on is mostly near a root. */
static void spread(struct search *search, type_id entry_type)
{
    const struct graph *graph = search->graph;
    for (size_t i = 0; i < graph->roots.count; i++) {
        if (graph->roots.items[i].hold != HOLD_AMBIGUOUS)
            reach(search, graph->roots.items[i].node);
    }
    for (size_t next = 0; next < search->count && search->sought; next++) {
        node_id node = search->queue[next];
        /* One holder does not keep a WeakMap's entry. */
        if (node >= graph->rows || graph->type[node] == entry_type)
            continue;
        for (uint32_t edge = graph->first_edge[node], end = row_end(graph, node); edge < end; edge++) {
            if (label_strength(graph->edge_label[edge]) == EDGE_COUNTED)
                reach(search, graph->edge_target[edge]);
        }
    }
}

void named_reach_remove(struct php *php, node_list *nodes)
{
    const struct graph *graph = php->graph;
    if (!nodes->count || graph->failed)
        return;
    struct search search = {graph, column_create(graph->node_count, sizeof *search.mark),
                            column_create(graph->node_count, sizeof *search.queue), 0, 0};
    if (search.mark && search.queue) {
        for (size_t i = 0; i < nodes->count; i++) {
            search.sought += search.mark[nodes->items[i]] == MARK_NONE;
            search.mark[nodes->items[i]] = MARK_SOUGHT;
        }
        spread(&search, php->entry_type);
        size_t kept = 0;
        for (size_t i = 0; i < nodes->count; i++) {
            if (search.mark[nodes->items[i]] != MARK_REACHED)
                nodes->items[kept++] = nodes->items[i];
        }
        nodes->count = kept;
    }
    column_destroy(search.mark);
    column_destroy(search.queue);
}
