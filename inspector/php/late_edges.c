#include "inspector/php/late_edges.h"

void late_edge_add(struct php *php, node_id from, node_id to, label_id label)
{
    if (from != NO_NODE && to != NO_NODE)
        php->failed |= !VECTOR_PUSH(&php->late_edges, (struct late_edge){from, to, label});
}

static int compare_edges(const void *a, const void *b)
{
    const struct late_edge *left = a, *right = b;
    return left->from != right->from ? COMPARE(left->from, right->from) : COMPARE(left->to, right->to);
}

void late_edges_sort(struct php *php)
{
    VECTOR_SORT(&php->late_edges, compare_edges);
}

uint32_t late_edges_first(const struct php *php, node_id node)
{
    size_t low = 0, high = php->late_edges.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (php->late_edges.items[middle].from < node)
            low = middle + 1;
        else
            high = middle;
    }
    return (uint32_t)low;
}

void late_edges_insert(struct php *php)
{
    struct graph *graph = php->graph;
    size_t left = php->late_edges.count;
    if (!left || !graph_reserve_edges(graph, (uint64_t)graph->edge_count + left))
        return;
    late_edges_sort(php);

    /* From the last row back, each moves up by the number of late edges that come before it. */
    uint32_t from = graph->edge_count, to = graph->edge_count += (uint32_t)left;
    for (node_id node = graph->rows; left && node--;) {
        for (; left && php->late_edges.items[left - 1].from == node; left--) {
            graph->edge_target[--to] = php->late_edges.items[left - 1].to;
            graph->edge_label[to] = php->late_edges.items[left - 1].label;
        }
        while (from > graph->first_edge[node]) {
            graph->edge_target[--to] = graph->edge_target[--from];
            graph->edge_label[to] = graph->edge_label[from];
        }
        graph->first_edge[node] = to;
    }
    VECTOR_FREE(&php->late_edges);
}
