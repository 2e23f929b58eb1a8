/* Turns the slots of every node into edges. Every slot of an intact value is a counted reference, so no edge
 * is uncertain. */
#include "inspector/immix/locate.h"
#include "inspector/immix/names.h"

#include <inttypes.h>

struct edge_builder {
    struct immix *immix;
    const struct span *span;  /* the current node's span, where most of its edges lead */
    const struct span *other; /* the span of the latest target outside `span`, or null */
    uint64_t dangling_slots, first_dangling;
};

/* Counts a slot that points to no node as dangling, unless its value is static or is just being replaced. */
__attribute__((noinline)) static void check_dangling(struct edge_builder *builder, const struct span *span,
                                                     uint64_t address)
{
    const struct immix *immix = builder->immix;
    uint32_t count = 0;
    if (!image_read_u32(immix->image, address_of(address), &count) || !span) {
        if ((int32_t)count == UK_COUNT_STATIC)
            return;
    } else {
        size_t non_node = non_nodes_before(immix, address);
        if (count == 0 && non_node < immix->non_nodes.count &&
            immix->non_nodes.items[non_node].address == address)
            return;
    }
    builder->first_dangling = builder->dangling_slots++ ? builder->first_dangling : address;
}

static inline __attribute__((always_inline)) node_id target_of(struct edge_builder *builder, uk_value value)
{
    if (!is_pointer(value))
        return NO_NODE;
    const struct span *span = builder->span;
    if (value.bits - span->address >= span->size) {
        span = builder->other;
        if (!span || value.bits - span->address >= span->size)
            span = builder->other = span_at(builder->immix, value.bits);
    }
    node_id target = span ? node_in_span(span, value.bits) : NO_NODE;
    if (target == NO_NODE)
        check_dangling(builder, span, value.bits);
    return target;
}

static inline void link_fields(struct edge_builder *builder, struct remote_class *type, struct slots fields)
{
    for (uint32_t i = 0; i < fields.count; i++) {
        node_id target = target_of(builder, fields.first[i]);
        if (target == NO_NODE)
            continue;
        label_id label = type->labels ? type->labels[i] : NO_LABEL;
        graph_add_edge(builder->immix->graph, target,
                       label != NO_LABEL ? label : make_field_label(builder->immix, type, i));
    }
}

static void link_entries(struct edge_builder *builder, struct slots slots)
{
    struct immix *immix = builder->immix;
    for (uint32_t i = 0; i + 1 < slots.count; i += 2) {
        node_id key = target_of(builder, slots.first[i]), value = target_of(builder, slots.first[i + 1]);
        graph_add_edge(immix->graph, key, immix->key_label);
        if (value != NO_NODE)
            graph_add_edge(immix->graph, value,
                           key == NO_NODE ? entry_label(immix, slots.first[i]) : immix->entry_label);
    }
}

static inline void link_node(struct edge_builder *builder, const struct uk_header *header)
{
    struct immix *immix = builder->immix;
    struct slots slots = slots_of(builder->span, header);
    if (kind_of(header) == UK_KIND_OBJECT) {
        link_fields(builder, class_of(builder->span, header), slots);
    } else if (kind_of(header) == UK_KIND_DICT) {
        link_entries(builder, slots);
    } else {
        label_id label = kind_of(header) == UK_KIND_VEC ? immix->element_label : immix->content_label;
        for (uint32_t i = 0; i < slots.count; i++)
            graph_add_edge(immix->graph, target_of(builder, slots.first[i]), label);
    }
}

bool add_edges(struct immix *immix, const struct progress *progress, struct error *error)
{
    struct graph *graph = immix->graph;
    struct edge_builder builder = {.immix = immix};
    graph_reserve_edges(graph, graph->node_count);
    for (size_t i = 0; i < immix->spans.count && !graph->failed; i++) {
        const struct span *span = builder.span = &immix->spans.items[i];
        if (span->is_chunk &&
            !progress_report(progress, "following references", span->first_node, graph->node_count, error))
            return false;
        for (node_id node = span->first_node; node < span->end_node; node++) {
            graph_begin_edges(graph, node);
            link_node(&builder, header_in(span, graph->address[node].raw));
        }
    }
    if (builder.dangling_slots)
        heap_warn(immix->heap,
                  "%" PRIu64 " slots lead to no value, the first to 0x%" PRIx64
                  "; the program may have released one too often: build it with -DUK_DEBUG",
                  builder.dangling_slots, builder.first_dangling);
    return true;
}
