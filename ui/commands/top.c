#include "ui/commands/collector.h"
#include "ui/commands/findings.h"

#include <inttypes.h>

enum {
    DEFAULT_HOLDERS = 20,
    /* After the first ALWAYS_SHOWN holders, those under 1/SMALLEST_PART of the heap are hidden as noise. */
    ALWAYS_SHOWN = 5,
    SMALLEST_PART = 1000,
};

static void cell_contents(struct table *table, const struct graph *graph, const struct holder *holder)
{
    struct text text = {0};
    text_append(&text, graph_type_of(graph, holder->node)->name);
    if (holder->parts > 1)
        text_format(&text, " with %s x %s", COUNT(holder->parts), graph->types.items[holder->part_type].name);
    cell_text(table, text_string(&text));
    text_deinit(&text);
}

static void report_holders(struct report *report, struct inspection *inspection, const holder_list *holders,
                           bool shared, struct window window)
{
    const struct column columns[] = {
        {shared ? "shared_bytes" : "retained_bytes", NULL, RIGHT},
        {"malloc_bytes", NULL, RIGHT},
        {NULL, "retains", RIGHT},
        {"path", "path", LEFT},
        NODE_KEYS,
        {"root_kind", NULL, LEFT},
        {NULL, "what", LEFT},
        WRITTEN_AT_COLUMNS,
        {"where", NULL, LEFT},
        {0},
    };
    struct heap *heap = &inspection->heap;
    struct table table;
    struct text name = {0};
    table_begin(&table, report, shared ? "shared" : "holders", columns);
    for (size_t i = 0; i < holders->count && !report->stopped; i++) {
        const struct holder *holder = &holders->items[i];
        struct path path;
        if (!window_admits(&window))
            continue;
        text_clear(&name);
        report->line.failed |= !path_to(&heap->graph, &inspection->paths, holder->node, &path);
        struct write_sites sites;
        report->line.failed |= !written_at_path(heap, &path, &sites);
        path_text(heap, &path, &name);
        cell_bytes(&table,
                   shared ? holder->bytes : dominators_retained(&inspection->dominators, holder->node));
        cell_bytes(&table, shared ? 0 : retained_malloc_bytes(inspection, holder->node));
        cell_bytes(&table, holder->bytes);
        cell_text(&table, text_string(&name));
        cells_of_node(&table, heap, holder->node);
        cell_text(&table, path.root ? path.root->kind : NULL);
        cell_contents(&table, &heap->graph, holder);
        cells_of_written_at(&table, &sites);
        cell_text(&table, path.root ? path.root->where : NULL);
        VECTOR_FREE(&path.steps);
    }
    table_end(&table);
    text_deinit(&name);
}

static uint64_t holders_worth_showing(const holder_list *holders, uint64_t heap_bytes)
{
    size_t count = holders->count;
    while (count > ALWAYS_SHOWN && holders->items[count - 1].bytes < heap_bytes / SMALLEST_PART)
        count--;
    return count;
}

static uint64_t last_row_of(struct window window)
{
    return window.limit > ALL_ROWS - window.skip ? ALL_ROWS : window.skip + window.limit;
}

/* Lists the holders that `top` dominates. */
static bool report_holders_within(struct inspection *inspection, const struct request *request, node_id top,
                                  struct report *report, struct error *error)
{
    const struct dominators *tree = &inspection->retention.tree;
    struct window window = window_from_request(request, DEFAULT_HOLDERS);
    struct holdings holdings;
    bool found = holdings_init_below(&inspection->heap.graph, tree, &inspection->paths, top,
                                     last_row_of(window), &holdings, error);
    if (found) {
        if (!report->json && !window.skip && !request_has(request, OPTION_LIMIT) &&
            !request_has(request, OPTION_ALL))
            window.limit = holders_worth_showing(&holdings.sole, dominators_retained(tree, top));
        report_holders(report, inspection, &holdings.sole, false, window);
        if (window.limit < holdings.sole.count)
            say(report, "... and others of %s or less; --all shows every one.",
                BYTES(holdings.sole.items[window.limit].bytes));
        if (!holdings.sole.count)
            say(report, "It retains no other value.");
        report_holders(report, inspection, &holdings.shared, true, window);
    }
    holdings_deinit(&holdings);
    return found;
}

/* Text has only the findings. JSON also lists single values by what they retain. */
bool report_top(struct inspection *inspection, const struct request *request, struct report *report,
                struct error *error)
{
    struct window window = window_from_request(request, DEFAULT_HOLDERS);
    struct holdings holdings = {0};
    const struct findings *findings = inspection_findings(inspection, error);
    bool found =
        findings && (!report->json || inspection_holdings(inspection, last_row_of(window), &holdings, error));
    if (found) {
        report_findings(report, request, findings,
                        &(struct finding_list_style){"findings", .linked = &inspection->heap.graph});
        report_holders(report, inspection, &holdings.sole, false, window);
        report_holders(report, inspection, &holdings.shared, true, window);
    }
    holdings_deinit(&holdings);
    return found;
}

static bool find_live_node(struct inspection *inspection, const struct request *request,
                           struct report *report, node_id *node, struct error *error)
{
    return find_node(inspection, request, report, node, error) &&
           (inspection->reach.liveness[*node] != LIVENESS_GARBAGE ||
            FAIL(error, "the value at 0x%" PRIx64 " is garbage, so it has no holders; `why` shows its cycle",
                 inspection->heap.graph.address[*node].raw));
}

static void report_subject(struct report *report, struct inspection *inspection, node_id node)
{
    struct heap *heap = &inspection->heap;
    const char *path = path_name(heap, &inspection->paths, node);
    report->line.failed |= !path;
    json_object(report, "within");
    json_string(report, "path", path);
    json_node(report, heap, node);
    json_retained(report, inspection, node);
    json_end(report);
    say_as(report, LINE_STYLE_HEADING, "%s retains %s. The %s itself is %s.", path ? path : "",
           retained_figure(inspection, node).text, graph_type_of(&heap->graph, node)->name,
           BYTES(graph_bytes(&heap->graph, node)));
}

bool run_top(struct session *session, const struct request *request, struct report *report,
             struct error *error)
{
    struct inspection *inspection = session->inspection;
    node_id top = NO_NODE;
    if (request->operand ? !inspection_retention(inspection, error) || !inspection_paths(inspection, error) ||
                               !find_live_node(inspection, request, report, &top, error)
                         : !inspection_findings(inspection, error))
        return false;
    begin_result(report, inspection);
    json_count(report, "garbage_bytes", inspection->reach.garbage.bytes);
    say_headline(report, inspection);
    if (top == NO_NODE)
        report_collector_diagnosis(report, inspection);
    else
        report_subject(report, inspection, top);
    say_blank_line(report);
    return top == NO_NODE ? report_top(inspection, request, report, error)
                          : report_holders_within(inspection, request, top, report, error);
}
