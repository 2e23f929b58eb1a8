#include "ui/commands/parts.h"

/* Maps each node to the first named root that points to it. */
static bool index_roots(const struct graph *graph, struct index_map *by_node)
{
    for (size_t i = graph->roots.count; i--;) {
        if (!index_map_put(by_node, graph->roots.items[i].node, (uint32_t)i))
            return false;
    }
    return true;
}

static void report_phases(struct report *report, const struct inspection *inspection,
                          const struct totals *all)
{
    const struct reach *reach = &inspection->reach;
    const struct graph *graph = &inspection->heap.graph;
    struct totals restored = {all->objects - reach->garbage.objects, all->nodes - reach->garbage.nodes,
                              all->bytes - reach->garbage.bytes};
    json_flag(report, "counted", !graph->uncounted);
    json_object(report, "decrement");
    json_count(report, "nodes", all->nodes);
    json_count(report, "edges", reach->decrements);
    json_end(report);
    json_object(report, "scan");
    json_count(report, "inferred_roots", reach->inferred_roots);
    json_count(report, "static", reach->static_nodes);
    json_end(report);
    json_object(report, "restore");
    json_count(report, "named_roots", graph->roots.count);
    json_totals(report, &restored);
    json_end(report);
    json_object(report, "garbage");
    json_totals(report, &reach->garbage);
    json_end(report);

    if (graph->uncounted)
        say(report, "This heap has no counts. Each value is given one for every edge and root, which makes "
                    "this a plain trace.");
    say(report, "1. Decrement  %s among %s, one count each.", NOUN(reach->decrements, "counted edge"),
        NOUN(all->nodes, "value"));
    say(report, "2. Scan       %s above zero: held from outside the heap. %s static or being released.",
        NOUN(reach->inferred_roots, "count"), NOUN(reach->static_nodes, "value"));
    say(report, "3. Restore    %s, %s, reached from those and from %s.", NOUN(restored.nodes, "value"),
        BYTES(restored.bytes), NOUN(graph->roots.count, "named root"));
    say_as(report, LINE_STYLE_HEADING, "   Garbage    %s, %s, of which %s.",
           NOUN(reach->garbage.nodes, "value"), BYTES(reach->garbage.bytes),
           NOUN(reach->garbage.objects, "object"));
}

bool run_reach(struct session *session, const struct request *request, struct report *report,
               struct error *error)
{
    static const struct column columns[] = {
        NODE_KEYS,
        {"refcount", "count", RIGHT},
        {"outside", "outside", RIGHT},
        {NULL, "inferred root", LEFT},
        {"root", "known as", LEFT},
        {"kind", "kind", LEFT},
        {0},
    };
    struct inspection *inspection = session->inspection;
    const struct graph *graph = &inspection->heap.graph;
    const struct census *census = inspection_census(inspection, error);
    struct index_map named = {0};
    if (!census || !index_roots(graph, &named)) {
        index_map_deinit(&named);
        return census && FAIL_MEMORY(error);
    }

    struct window window = window_for_format(request, TEXT_ROWS);
    struct table table;
    begin_result(report, inspection);
    say_headline(report, inspection);
    report_phases(report, inspection, &census->totals);
    say_blank_line(report);
    table_begin(&table, report, "roots", columns);
    for (node_id node = 0; node < graph->node_count && !report->stopped; node++) {
        uint32_t outside = reach_external_count(graph, &inspection->reach, node);
        if (!outside || !window_admits(&window))
            continue;
        uint32_t root = index_map_get(&named, node);
        cells_of_node(&table, &inspection->heap, node);
        cell_count(&table, inspection->reach.count[node]);
        cell_count(&table, outside);
        cell_title(&table, &inspection->heap, node);
        cell_text(&table, root == INDEX_NONE ? NULL : graph->roots.items[root].name);
        cell_text(&table, root == INDEX_NONE ? NULL : graph->roots.items[root].kind);
    }
    table_end(&table);
    say_omitted_rows(report, &window, "root");
    index_map_deinit(&named);
    return true;
}
