#include "inspector/analysis/census.h"

static int larger_first(const void *left, const void *right)
{
    const struct census_row *a = left, *b = right;
    int order = a->bytes != b->bytes ? COMPARE(b->bytes, a->bytes) : COMPARE(b->count, a->count);
    return order ? order : COMPARE(a->type, b->type);
}

bool census_init(const struct graph *graph, const struct reach *reach, struct census *census,
                 struct error *error)
{
    *census = (struct census){0};
    if (!VECTOR_RESERVE(&census->rows, graph->types.count))
        return FAIL_MEMORY(error);
    for (; census->rows.count < graph->types.count; census->rows.count++)
        census->rows.items[census->rows.count] = (struct census_row){.type = (type_id)census->rows.count};

    for (node_id node = 0; node < graph->node_count; node++) {
        struct census_row *row = &census->rows.items[graph->type[node]];
        bool garbage = reach->fate[node] == FATE_GARBAGE;
        row->count++;
        row->bytes += graph_bytes(graph, node);
        row->garbage_count += garbage;
        row->garbage_bytes += garbage ? graph_bytes(graph, node) : 0;
        totals_add(&census->totals, graph, node);
    }
    VECTOR_SORT(&census->rows, larger_first);
    while (census->rows.count && !census->rows.items[census->rows.count - 1].count)
        census->rows.count--;
    return true;
}

void census_deinit(struct census *census)
{
    VECTOR_FREE(&census->rows);
}
