#include "ui/browser/route.h"

#include "inspector/analysis/lookup.h"

#include <string.h>

static uint64_t hash_of_class(const struct node_type *type)
{
    return hash_bytes(type->name, strlen(type->name));
}

struct route route_of_link(const struct session *session, struct link link)
{
    static const enum route_kind kinds[] = {[LINK_NONE] = ROUTE_NONE,
                                            [LINK_NODE] = ROUTE_OBJECT,
                                            [LINK_BLOCK] = ROUTE_BLOCK,
                                            [LINK_CLASS] = ROUTE_CLASS};
    const struct graph *graph = &session->inspection->heap.graph;
    struct route route = {
        .kind = kinds[link.kind], .capture = session->captures, .node = link.node, .address = link.address};
    if (link.kind == LINK_NODE)
        route.class_hash = hash_of_class(graph_type_of(graph, link.node));
    else if (link.kind == LINK_CLASS)
        route.class_hash = hash_of_class(&graph->types.items[link.type]);
    return route;
}

const char *route_name(enum route_kind kind)
{
    static const char *const names[ROUTE_MORE + 1] = {
        [ROUTE_OVERVIEW] = "Overview", [ROUTE_CYCLES] = "Cycles",     [ROUTE_HOLDERS] = "Holders",
        [ROUTE_OBJECTS] = "Objects",   [ROUTE_HEAP_MAP] = "Heap map", [ROUTE_PINS] = "Pins",
        [ROUTE_EXPLICIT] = "Explicit", [ROUTE_CLASS] = "class",       [ROUTE_OBJECT] = "object",
        [ROUTE_WHY] = "why",           [ROUTE_BLOCK] = "map",         [ROUTE_OBJECT_MAP] = "object map",
        [ROUTE_KEYS] = "Keys",
    };
    return names[kind];
}

bool route_node(const struct session *session, const struct route *route, node_id *node, struct error *error)
{
    const struct graph *graph = &session->inspection->heap.graph;
    *node = route->capture == session->captures ? route->node : node_with_address(graph, route->address);
    return (*node != NO_NODE && hash_of_class(graph_type_of(graph, *node)) == route->class_hash) ||
           FAIL(error, "this object has been freed, or has moved, since the last capture");
}

bool route_class(const struct session *session, const struct route *route, const char **name,
                 struct error *error)
{
    const struct graph *graph = &session->inspection->heap.graph;
    for (size_t i = 0; i < graph->types.count; i++) {
        *name = graph->types.items[i].name;
        if (hash_of_class(&graph->types.items[i]) == route->class_hash)
            return true;
    }
    return FAIL(error, "nothing is of this class any more");
}

bool route_request(const struct session *session, const struct route *route, const char *command,
                   uint64_t skip, uint64_t limit, struct request *request, struct error *error)
{
    *request = (struct request){.command = command_named(command),
                                .origin = FROM_SESSION,
                                .locator = {.is_address = true, .value = route->address.raw},
                                .given = OPTION_BIT(OPTION_SKIP) | OPTION_BIT(OPTION_LIMIT),
                                .numbers = {[OPTION_SKIP] = skip, [OPTION_LIMIT] = limit}};
    if (route->filter_toggled)
        request->given |= OPTION_BIT(route->kind == ROUTE_CYCLES ? OPTION_LIVE : OPTION_GARBAGE);
    if (route->kind == ROUTE_CLASS) {
        request->given |= OPTION_BIT(OPTION_CLASS);
        return route_class(session, route, &request->texts[OPTION_CLASS], error);
    }
    if (request->command->operand != OPERAND_OBJECT)
        return true;
    node_id node;
    bool found = route_node(session, route, &node, error);
    request->locator = locator_of_node(node);
    return found;
}
