/* Weak maps. Each entry becomes an ephemeron: a node that both the map and the key hold. */
#include "inspector/immix/locate.h"

enum { HOLDERS = 2 };

#define REMOVE_ENTRY "Drop the entry with uk_weak_map_remove when it is done."

void link_weak_map(struct immix *immix, const struct span *span, const struct uk_header *map)
{
    struct graph *graph = immix->graph;
    uint64_t record = ((const struct uk_box *)map)->content.bits;
    struct uk_weak_map entries;
    struct uk_ephemeron entry;
    if (!read_link(immix, span->heap, record, &entries, sizeof entries) || !entries.first)
        return;
    if (!immix->entry_type) {
        immix->entry_type =
            graph_type(graph, &(struct node_type){.kind = NODE_EPHEMERON, .name = "weak map entry"});
        immix->from_map_label = graph_label(graph, &(struct label){.rank = RANK_ELEMENT,
                                                                   .name = "weak map[*]",
                                                                   .step = "[*]",
                                                                   .access = "[*]",
                                                                   .remedy = REMOVE_ENTRY});
        immix->from_key_label = graph_label(graph, &(struct label){.name = "weak map entry",
                                                                   .step = "(its weak map entry)",
                                                                   .access = ".(its weak map entry)",
                                                                   .remedy = REMOVE_ENTRY,
                                                                   .is_key = true});
        immix->to_value_label =
            graph_label(graph, &(struct label){.name = "weak map value", .remedy = REMOVE_ENTRY});
    }
    for (uint64_t at = entries.first; read_link(immix, span->heap, at, &entry, sizeof entry);
         at = entry.next) {
        node_id key = node_at(immix, entry.key), value = node_at(immix, entry.value);
        if (value == NO_NODE)
            continue;
        /* An entry whose key cannot be found is held by the map alone, which can only hide garbage. */
        node_id node =
            graph_add_node(graph, address_of(at), immix->entry_type, key == NO_NODE ? 1 : HOLDERS, 0);
        graph->failed |= !VECTOR_PUSH(&immix->weak_entries, (struct weak_entry){entry.key, value});
        graph_add_edge(graph, node, immix->from_map_label);
        graph_add_late_edge(graph, key, node, immix->from_key_label);
    }
}

void link_weak_entries(struct immix *immix)
{
    for (node_id node = immix->first_entry; node < immix->graph->node_count && !immix->graph->failed;
         node++) {
        graph_begin_edges(immix->graph, node);
        graph_add_edge(immix->graph, immix->weak_entries.items[node - immix->first_entry].value,
                       immix->to_value_label);
    }
}
