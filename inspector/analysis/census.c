#include "inspector/analysis/census.h"

static int larger_first(const void *left, const void *right)
{
    const struct census_row *a = left, *b = right;
    int order = a->bytes != b->bytes ? COMPARE(b->bytes, a->bytes) : COMPARE(b->count, a->count);
    return order ? order : COMPARE(a->type, b->type);
}

/* Names are interned, so equal names have equal addresses. */
static bool merge_rows_by_name(const struct graph *graph, struct census *census)
{
    struct index_map by_name = {0};
    bool merged = true;
    for (uint32_t type = 0; type < graph->types.count && merged; type++) {
        uint64_t name = (uintptr_t)graph->types.items[type].name;
        uint32_t first = index_map_get(&by_name, name);
        if (first == INDEX_NONE) {
            merged = index_map_put(&by_name, name, type);
            continue;
        }
        struct census_row *kept = &census->rows.items[first], *row = &census->rows.items[type];
        kept->count += row->count;
        kept->bytes += row->bytes;
        kept->garbage_count += row->garbage_count;
        kept->garbage_bytes += row->garbage_bytes;
        *row = (struct census_row){.type = type};
    }
    index_map_deinit(&by_name);
    return merged;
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
        bool garbage = reach->liveness[node] == LIVENESS_GARBAGE;
        row->count++;
        row->bytes += graph_bytes(graph, node);
        row->garbage_count += garbage;
        row->garbage_bytes += garbage ? graph_bytes(graph, node) : 0;
        totals_add(&census->totals, graph, node);
    }
    if (!merge_rows_by_name(graph, census)) {
        census_deinit(census);
        return FAIL_MEMORY(error);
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
