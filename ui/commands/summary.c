#include "ui/commands/collector.h"

enum { TEXT_CLASSES = 20, OPAQUE_NAMED = 8 };

static void say_opaque_classes(struct report *report, const struct graph *graph)
{
    struct text names = {0};
    size_t count = 0;
    for (size_t i = 0; i < graph->types.count; i++) {
        if (graph->types.items[i].opaque && count++ < OPAQUE_NAMED)
            text_format(&names, "%s%s", count > 1 ? ", " : "", graph->types.items[i].name);
    }
    if (count > OPAQUE_NAMED)
        text_format(&names, " and %zu more", count - OPAQUE_NAMED);
    if (count)
        say(report, "Opaque     %s", text_string(&names));
    text_deinit(&names);
}

static void report_classes(struct report *report, const struct request *request, const struct graph *graph,
                           const struct census *census)
{
    static const struct column columns[] = {
        {"bytes", "bytes", RIGHT},
        {"count", "count", RIGHT},
        {"garbage_bytes", NULL, RIGHT},
        {"garbage", "garbage", RIGHT},
        {"class", "class", LEFT},
        {"is_object", NULL, LEFT},
        {0},
    };
    struct window window = window_for_format(request, TEXT_CLASSES);
    struct table table;
    say_blank_line(report);
    table_begin(&table, report, "classes", columns);
    for (size_t i = 0; i < census->rows.count; i++) {
        const struct census_row *row = &census->rows.items[i];
        const struct node_type *type = &graph->types.items[row->type];
        if (!window_admits(&window))
            continue;
        table_link(&table, link_to_class(row->type));
        cell_bytes(&table, row->bytes);
        cell_count(&table, row->count);
        cell_bytes(&table, row->garbage_bytes);
        cell_count(&table, row->garbage_count);
        cell_text(&table, type->name);
        cell_flag(&table, type->kind == NODE_OBJECT, "");
    }
    table_end(&table);
    say_omitted_rows(report, &window, "class");
}

static void json_overheads(struct report *report, const struct heap *heap)
{
    json_array(report, "overheads");
    for (size_t i = 0; i < heap->overheads.count; i++) {
        json_object(report, NULL);
        json_count(report, "bytes", heap->overheads.items[i].bytes);
        json_string(report, "what", heap->overheads.items[i].what);
        json_end(report);
    }
    json_end(report);
}

static int larger_first(const void *left, const void *right)
{
    const struct size_class *a = left, *b = right;
    return a->bytes != b->bytes ? COMPARE(b->bytes, a->bytes) : COMPARE(b->size, a->size);
}

static void json_unexplained(struct report *report, const struct request *request, struct heap *heap)
{
    struct window window = window_from_request(request, ALL_ROWS);
    VECTOR_SORT(&heap->unexplained, larger_first);
    json_array(report, "unexplained");
    for (size_t i = 0; i < heap->unexplained.count; i++) {
        const struct size_class *row = &heap->unexplained.items[i];
        if (!window_admits(&window))
            continue;
        json_object(report, NULL);
        json_count(report, "bytes", row->bytes);
        json_count(report, "count", row->count);
        json_count(report, "size", row->size);
        json_end(report);
    }
    json_end(report);
}

bool run_summary(struct session *session, const struct request *request, struct report *report,
                 struct error *error)
{
    struct inspection *inspection = session->inspection;
    struct heap *heap = &inspection->heap;
    const struct census *census = inspection_census(inspection, error);
    const struct grouping *grouping =
        census ? inspection_grouping(inspection, LIVENESS_GARBAGE, error) : NULL;
    if (!grouping)
        return false;

    const struct totals *garbage = &inspection->reach.garbage;
    begin_result(report, inspection);
    json_coverage(report, heap);
    json_object(report, "heap");
    json_count(report, "reserved_bytes", heap->reserved_bytes);
    json_totals(report, &census->totals);
    json_count(report, "edges", heap->graph.edge_count);
    json_count(report, "threads", image_thread_count(inspection->image));
    json_end(report);
    json_garbage(report, amounts_of_garbage(grouping));

    say_headline(report, inspection);
    say_blank_line(report);
    report_collector_diagnosis(report, inspection);
    say(report, "Program    %s, %s%s%s", image_program(inspection->image),
        NOUN(image_thread_count(inspection->image), "thread"), heap->mode ? ", " : "",
        heap->mode ? heap->mode : "");
    say(report, "Heap       %s in use, of %s reserved", BYTES(heap->allocated_bytes),
        BYTES(heap->reserved_bytes));
    say(report, "Values     %s in %s, of which %s", BYTES(census->totals.bytes),
        NOUN(census->totals.nodes, "value"), NOUN(census->totals.objects, "object"));
    if (garbage->bytes)
        say(report, "Garbage    %s: %s, %s", BYTES(inspection_garbage_bytes(inspection)),
            NOUN(garbage->objects, "object"), NOUN(grouping->cycles, "cycle"));
    else
        say(report, "Garbage    none");
    if (inspection->reach.any_suspected)
        say(report, "Suspected  some values may be garbage too; `cycles` lists them");
    report_collector(report, inspection);
    say_opaque_classes(report, &heap->graph);
    say_blank_line(report);
    say_accounts(report, inspection);
    say(report, "`top` divides all of this by its cause.");
    report_classes(report, request, &heap->graph, census);
    json_overheads(report, heap);
    json_unexplained(report, request, heap);
    return true;
}
