#include "ui/browser/topic.h"

#include "inspector/analysis/lookup.h"

#include <string.h>

static uint64_t hash_of_class(const struct node_type *type)
{
    return hash_bytes(type->name, strlen(type->name));
}

struct topic topic_of_link(const struct session *session, struct link link)
{
    static const enum topic_kind kinds[] = {[LINK_NONE] = TOPIC_NONE,
                                            [LINK_NODE] = TOPIC_OBJECT,
                                            [LINK_BLOCK] = TOPIC_BLOCK,
                                            [LINK_CLASS] = TOPIC_CLASS};
    const struct graph *graph = &session->inspection->heap.graph;
    struct topic topic = {
        .kind = kinds[link.kind], .capture = session->captures, .node = link.node, .address = link.address};
    if (link.kind == LINK_NODE)
        topic.class_hash = hash_of_class(graph_type_of(graph, link.node));
    else if (link.kind == LINK_CLASS)
        topic.class_hash = hash_of_class(&graph->types.items[link.type]);
    return topic;
}

const char *topic_name(enum topic_kind kind)
{
    static const char *const names[TOPIC_MORE + 1] = {
        [TOPIC_OVERVIEW] = "Overview", [TOPIC_CYCLES] = "Cycles",     [TOPIC_HOLDERS] = "Holders",
        [TOPIC_OBJECTS] = "Objects",   [TOPIC_HEAP_MAP] = "Heap map", [TOPIC_PINS] = "Pins",
        [TOPIC_EXPLICIT] = "Explicit", [TOPIC_CLASS] = "class",       [TOPIC_OBJECT] = "object",
        [TOPIC_WHY] = "why",           [TOPIC_BLOCK] = "map",         [TOPIC_OBJECT_MAP] = "object map",
        [TOPIC_KEYS] = "Keys",
    };
    return names[kind];
}

bool topic_node(const struct session *session, const struct topic *topic, node_id *node, struct error *error)
{
    const struct graph *graph = &session->inspection->heap.graph;
    *node = topic->capture == session->captures ? topic->node : node_with_address(graph, topic->address);
    return (*node != NO_NODE && hash_of_class(graph_type_of(graph, *node)) == topic->class_hash) ||
           FAIL(error, "this object has been freed, or has moved, since the last capture");
}

bool topic_class(const struct session *session, const struct topic *topic, const char **name,
                 struct error *error)
{
    const struct graph *graph = &session->inspection->heap.graph;
    for (size_t i = 0; i < graph->types.count; i++) {
        *name = graph->types.items[i].name;
        if (hash_of_class(&graph->types.items[i]) == topic->class_hash)
            return true;
    }
    return FAIL(error, "nothing is of this class any more");
}

bool topic_request(const struct session *session, const struct topic *topic, const char *command,
                   uint64_t skip, uint64_t limit, struct request *request, struct error *error)
{
    *request = (struct request){.command = command_named(command),
                                .origin = FROM_SESSION,
                                .place = {.is_address = true, .value = topic->address.raw},
                                .given = OPTION_BIT(OPTION_SKIP) | OPTION_BIT(OPTION_LIMIT),
                                .numbers = {[OPTION_SKIP] = skip, [OPTION_LIMIT] = limit}};
    if (topic->switched)
        request->given |= OPTION_BIT(topic->kind == TOPIC_CYCLES ? OPTION_LIVE : OPTION_GARBAGE);
    if (topic->kind == TOPIC_CLASS) {
        request->given |= OPTION_BIT(OPTION_CLASS);
        return topic_class(session, topic, &request->texts[OPTION_CLASS], error);
    }
    if (request->command->operand != OPERAND_OBJECT)
        return true;
    node_id node;
    bool found = topic_node(session, topic, &node, error);
    request->place = place_of_node(node);
    return found;
}
