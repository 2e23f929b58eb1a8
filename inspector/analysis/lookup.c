#include "inspector/analysis/lookup.h"

#include "inspector/graph/reader.h"

#include <inttypes.h>

/* An internal node may share its address with the value that it is part of. */
node_id node_with_address(const struct graph *graph, address_t address)
{
    node_id internal = NO_NODE;
    for (node_id node = 0; node < graph->node_count; node++) {
        if (graph->address[node].raw != address.raw)
            continue;
        if (kind_is_value(graph_kind(graph, node)))
            return node;
        internal = internal == NO_NODE ? node : internal;
    }
    return internal;
}

node_id node_with_id(const struct heap *heap, uint64_t id, node_id first)
{
    for (node_id node = first; node < heap->graph.node_count; node++) {
        if (graph_kind(&heap->graph, node) == NODE_OBJECT && heap->reader->id(heap, node) == id)
            return node;
    }
    return NO_NODE;
}

node_id node_containing(const struct graph *graph, address_t address)
{
    node_id nearest = NO_NODE;
    for (node_id node = 0; node < graph->node_count; node++) {
        if (graph->address[node].raw <= address.raw &&
            (nearest == NO_NODE || graph->address[node].raw > graph->address[nearest].raw))
            nearest = node;
    }
    bool inside =
        nearest != NO_NODE && address_within(address, graph->address[nearest], graph_bytes(graph, nearest));
    return inside ? nearest : NO_NODE;
}

void node_title(const struct heap *heap, node_id node, struct text *text)
{
    const char *name = graph_type_of(&heap->graph, node)->name;
    uint64_t id = heap->reader->id(heap, node);
    if (id == NO_ID)
        text_format(text, "%s 0x%" PRIx64, name, heap->graph.address[node].raw);
    else
        text_format(text, "%s #%" PRIu64, name, id);
}
