#include "inspector/analysis/lookup.h"
#include "ui/commands/fields.h"

#include <inttypes.h>

static void report_identity(struct report *report, const struct inspection *inspection, node_id node)
{
    const struct heap *heap = &inspection->heap;
    const struct graph *graph = &heap->graph;
    const struct node_type *type = graph_type_of(graph, node);
    uint32_t outside = reach_external_count(graph, &inspection->reach, node);
    json_node(report, heap, node);
    json_string(report, "where", type->where);
    json_change(report, "refcount", refcount_of(graph, node));
    json_count(report, "outside", outside);
    json_count(report, "bytes", graph_bytes(graph, node));
    json_string(report, "state", liveness_name(inspection, node));

    struct text title = {0};
    node_title(heap, node, &title);
    if (heap->reader->id(heap, node) != NO_ID)
        text_format(&title, " at 0x%" PRIx64, graph->address[node].raw);
    say_as(report, LINE_STYLE_HEADING, "%s: %s, %s", text_string(&title), liveness_name(inspection, node),
           BYTES(graph_bytes(graph, node)));
    text_deinit(&title);
    if (heap->thread_heaps) {
        json_count(report, "thread", (uint64_t)heap->reader->thread_of(heap, node));
        say(report, "It is in the heap of thread %d.", heap->reader->thread_of(heap, node));
    }
    if (type->where)
        say(report, "Declared at %s.", type->where);
    if (graph->count[node] == COUNT_STATIC)
        say(report, "It is static, and is never freed.");
    else if (!graph->uncounted && !graph->count[node])
        say(report, "Count 0: it is being released.");
    else if (!graph->uncounted)
        say(report, "Count %s: %s from the heap, %s from outside.", COUNT(graph->count[node]),
            COUNT(graph->count[node] - outside), COUNT(outside));
    if (type->opaque)
        say(report, "Its class is opaque: it may hold references that are not shown.");
}

static void report_referrers(struct report *report, const struct request *request,
                             struct inspection *inspection, node_id node)
{
    static const struct column columns[] = {NODE_KEYS,
                                            {NULL, "referrer", LEFT},
                                            {"edge", "through", LEFT},
                                            {"state", "state", LEFT},
                                            {"hold", NULL, LEFT},
                                            {NULL, "note", LEFT},
                                            {0}};
    static const char *const holds[] = {
        [EDGE_COUNTED] = "counted", [EDGE_UNCOUNTED] = "uncounted", [EDGE_SUSPECTED] = "suspected"};
    const struct graph *graph = &inspection->heap.graph;
    struct window window = window_for_format(request, TEXT_ROWS);
    struct table table;
    table_begin(&table, report, "referrers", columns);
    for (uint32_t edge = 0; edge < graph->edge_count && !report->stopped; edge++) {
        if (graph->edge_target[edge] != node || !window_admits(&window))
            continue;
        node_id source = graph_edge_source(graph, edge);
        const struct label *label = graph_label_at(graph, graph->edge_label[edge]);
        if (window.seen == window.skip + 1)
            say_blank_line(report);
        cells_of_node(&table, &inspection->heap, source);
        cell_title(&table, &inspection->heap, source);
        cell_text(&table, label->key && !report->json ? label->key : label->name);
        cell_text(&table, liveness_name(inspection, source));
        cell_text(&table, holds[label->strength]);
        cell_text(&table, label->strength == EDGE_COUNTED ? NULL : holds[label->strength]);
    }
    table_end(&table);
    json_count(report, "referrer_count", window.seen);
    say_omitted_rows(report, &window, "referrer");
}

static void report_roots(struct report *report, const struct request *request, const struct graph *graph,
                         node_id node)
{
    static const struct column columns[] = {
        {"name", "root", LEFT}, {"kind", "kind", LEFT}, {"where", "where", LEFT}, {0}};
    struct window window = window_for_format(request, TEXT_ROWS);
    struct table table;
    table_begin(&table, report, "roots", columns);
    for (size_t i = 0; i < graph->roots.count; i++) {
        const struct root *root = &graph->roots.items[i];
        if (root->node != node || !window_admits(&window))
            continue;
        if (window.seen == window.skip + 1)
            say_blank_line(report);
        cell_text(&table, root->name);
        cell_text(&table, root->kind);
        cell_text(&table, root->where);
    }
    table_end(&table);
    say_omitted_rows(report, &window, "root");
}

bool run_show(struct session *session, const struct request *request, struct report *report,
              struct error *error)
{
    struct inspection *inspection = session->inspection;
    node_id node;
    if (!find_node(inspection, request, report, &node, error))
        return false;
    /* The sizes need memory that a large heap may not leave. The rest of the report can do without them. */
    bool has_sizes = inspection_retention(inspection, error);
    if (!has_sizes && error->kind == ERROR_CANCELLED)
        return false;
    begin_result(report, inspection);
    say_headline(report, inspection);
    report_identity(report, inspection, node);
    if (has_sizes && retained_malloc_bytes(inspection, node))
        say(report, "It retains %s.", retained_figure(inspection, node).text);
    report_fields(report, request, inspection, has_sizes, node);
    report_referrers(report, request, inspection, node);
    report_roots(report, request, &inspection->heap.graph, node);
    return true;
}
