#include "ui/commands/parts.h"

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
        {shared ? "shared_bytes" : "retained_bytes", shared ? "shares" : "retains", RIGHT},
        {NULL, "of heap", RIGHT},
        {"path", "path", LEFT},
        NODE_KEYS,
        {"root_kind", NULL, LEFT},
        {NULL, "what", LEFT},
        WRITTEN_AT_COLUMNS,
        {"where", NULL, LEFT},
        {NULL, "where", LEFT},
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
        cell_bytes(&table, holder->bytes);
        cell_share(&table, holder->bytes, heap->allocated_bytes);
        cell_text(&table, text_string(&name));
        cells_of_node(&table, heap, holder->node);
        cell_text(&table, path.root ? path.root->kind : NULL);
        cell_contents(&table, &heap->graph, holder);
        cells_of_written_at(&table, &sites);
        /* Text has room for one place, and the line that writes says more than the root's place. */
        cell_text(&table, path.root ? path.root->where : NULL);
        cell_text(&table, path.root && !sites.count ? path.root->where : NULL);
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

/* Lists the holders that `top` dominates, or those of the whole heap for NO_NODE. */
static bool report_holdings(struct inspection *inspection, const struct request *request, node_id top,
                            struct report *report, struct error *error)
{
    struct window window = window_from_request(request, DEFAULT_HOLDERS);
    uint64_t limit = window.limit > ALL_ROWS - window.skip ? ALL_ROWS : window.skip + window.limit;
    struct holdings holdings;
    bool found = top == NO_NODE ? inspection_holdings(inspection, limit, &holdings, error)
                                : holdings_init_below(&inspection->heap.graph, &inspection->dominators,
                                                      &inspection->paths, top, limit, &holdings, error);
    if (found) {
        struct window sole = window;
        if (!report->json && !window.skip && !request_has(request, OPTION_LIMIT) &&
            !request_has(request, OPTION_ALL))
            sole.limit =
                holders_worth_showing(&holdings.sole, top == NO_NODE ? inspection->heap.allocated_bytes
                                                                     : inspection->dominators.retained[top]);
        report_holders(report, inspection, &holdings.sole, false, sole);
        if (sole.limit < holdings.sole.count)
            say(report, "... and others of %s or less; --all shows every one.",
                BYTES(holdings.sole.items[sole.limit].bytes));
        if (!holdings.sole.count)
            say(report, top == NO_NODE ? "Nothing is alive." : "It retains no other value.");
        if (holdings.shared.count) {
            say_blank_line(report);
            say(report, "Other holders have these ones' parts too, so none of them retains those alone:");
        }
        report_holders(report, inspection, &holdings.shared, true, window);
    }
    holdings_deinit(&holdings);
    return found;
}

bool report_top(struct inspection *inspection, const struct request *request, struct report *report,
                struct error *error)
{
    return report_holdings(inspection, request, NO_NODE, report, error);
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
    uint64_t retained = inspection->dominators.retained[node];
    report->line.failed |= !path;
    json_object(report, "within");
    json_string(report, "path", path);
    json_node(report, heap, node);
    json_count(report, "retained_bytes", retained);
    json_end(report);
    say_as(report, LINE_STYLE_HEADING, "%s retains %s, of which %s is the %s itself.", path ? path : "",
           BYTES(retained), BYTES(graph_bytes(&heap->graph, node)), graph_type_of(&heap->graph, node)->name);
}

bool run_top(struct session *session, const struct request *request, struct report *report,
             struct error *error)
{
    struct inspection *inspection = session->inspection;
    node_id top = NO_NODE;
    if (!inspection_dominators(inspection, error) || !inspection_paths(inspection, error) ||
        (request->operand && !find_live_node(inspection, request, report, &top, error)))
        return false;
    begin_result(report, inspection);
    json_count(report, "garbage_bytes", inspection->reach.garbage.bytes);
    say_headline(report, inspection);
    if (top != NO_NODE)
        report_subject(report, inspection, top);
    else if (inspection->reach.garbage.bytes)
        say(report, "%s of that is garbage, which nothing holds; see `cycles`.",
            BYTES(inspection->reach.garbage.bytes));
    say_blank_line(report);
    return report_holdings(inspection, request, top, report, error);
}
