#include "ui/commands/objects.h"

#include "ui/commands/parts.h"
#include "ui/spelling.h"

#include <string.h>
#include <strings.h>

static const char *without_namespace(const char *name)
{
    const char *last = strrchr(name, '\\');
    return last ? last + 1 : name;
}

/* Marks the types that `name` selects, and returns how many. An exact match wins; otherwise case and
 * namespace are ignored. A null name selects every class of objects. */
static size_t mark_types(const struct graph *graph, const char *name, bool *wanted)
{
    size_t marked = 0;
    name = name ? name + (name[0] == '\\' && name[1] != 'x') : NULL;
    for (int loose = 0; loose < 2 && !marked; loose++) {
        for (size_t i = 0; i < graph->types.count; i++) {
            const struct node_type *type = &graph->types.items[i];
            if (!name)
                wanted[i] = type->kind == NODE_OBJECT;
            else if (!loose)
                wanted[i] = strcmp(type->name, name) == 0;
            else
                wanted[i] =
                    strcasecmp(type->name, name) == 0 || strcasecmp(without_namespace(type->name), name) == 0;
            marked += wanted[i];
        }
    }
    return marked;
}

bool object_filter_init(const struct inspection *inspection, const struct request *request,
                        struct object_filter *filter, struct error *error)
{
    const struct graph *graph = &inspection->heap.graph;
    *filter = (struct object_filter){
        .graph = graph,
        .liveness = request_has(request, OPTION_GARBAGE) ? inspection->reach.liveness : NULL,
        .wanted = calloc(graph->types.count + 1, sizeof *filter->wanted)};
    if (!filter->wanted)
        return FAIL_MEMORY(error);
    filter->any_type = mark_types(graph, request->texts[OPTION_CLASS], filter->wanted) > 0;
    return true;
}

void object_filter_deinit(struct object_filter *filter)
{
    free(filter->wanted);
}

static void say_none(struct report *report, const struct request *request, const struct graph *graph,
                     bool known)
{
    const char *name = request->texts[OPTION_CLASS];
    struct spelling spelling = {.typed = name};
    for (size_t i = 0; name && !known && i < graph->types.count; i++)
        spelling_offer(&spelling, without_namespace(graph->types.items[i].name));
    say(report, "No %sobjects%s%s.", request_has(request, OPTION_GARBAGE) ? "garbage " : "",
        name ? " of class " : "", name ? name : "");
    if (spelling.nearest)
        say(report, "Did you mean %s?", spelling.nearest);
}

bool run_objects(struct session *session, const struct request *request, struct report *report,
                 struct error *error)
{
    static const struct column columns[] = {NODE_COLUMNS,
                                            {"refcount", NULL, RIGHT},
                                            {NULL, "count", RIGHT},
                                            {"bytes", "bytes", RIGHT},
                                            {"state", "state", LEFT},
                                            {0}};
    const struct inspection *inspection = session->inspection;
    const struct graph *graph = &inspection->heap.graph;
    struct object_filter filter;
    if (!object_filter_init(inspection, request, &filter, error))
        return false;

    struct window window = window_for_format(request, TEXT_ROWS);
    struct table table;
    begin_result(report, inspection);
    say_headline(report, inspection);
    table_begin(&table, report, "objects", columns);
    for (node_id node = 0; node < graph->node_count && !report->stopped; node++) {
        if (!object_filter_admits(&filter, node) || !window_admits(&window))
            continue;
        cells_of_node(&table, &inspection->heap, node);
        cell_change(&table, refcount_of(graph, node), false);
        if (graph->count[node] == COUNT_STATIC)
            cell_text(&table, "static");
        else
            cell_count(&table, graph->count[node]);
        cell_bytes(&table, graph_bytes(graph, node));
        cell_text(&table, liveness_name(inspection, node));
    }
    table_end(&table);
    json_count(report, "total", window.seen);
    say_omitted_rows(report, &window, "object");
    if (!window.seen)
        say_none(report, request, graph, filter.any_type);
    object_filter_deinit(&filter);
    return true;
}
