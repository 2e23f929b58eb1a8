/* Turns the slots of every node into edges. Every slot of an intact value is a counted reference, so no edge
 * is uncertain. */
#include "inspector/immix/locate.h"
#include "inspector/immix/names.h"
#include "inspector/immix/native_data.h"

#include <inttypes.h>

struct edge_builder {
    struct immix *immix;
    const struct span *span;  /* the current node's span, where most of its edges lead */
    const struct span *other; /* the span of the latest target outside `span`, or null */
    uint64_t dangling_slots, first_dangling;
    uint64_t data_slots_left; /* bounds the work if many objects point to one array */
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

static inline void link_field(struct edge_builder *builder, struct remote_class *type, uint32_t field,
                              uk_value value)
{
    node_id target = target_of(builder, value);
    if (target == NO_NODE)
        return;
    label_id label = type->labels ? type->labels[field] : NO_LABEL;
    graph_add_edge(builder->immix->graph, target,
                   label != NO_LABEL ? label : make_field_label(builder->immix, type, field));
}

__attribute__((noinline)) static void link_data(struct edge_builder *builder, struct remote_class *type,
                                                const struct uk_header *object)
{
    struct immix *immix = builder->immix;
    for (uint32_t field = 0; field < type->data_field_count; field++) {
        struct data_slots slots;
        if (!view_data_slots(immix, type, object, field, &slots) || slots.count > builder->data_slots_left) {
            builder->span->heap->is_damaged = true;
            heap_warn(immix->heap,
                      "the data of a %s points to values that cannot be read, so garbage may be missed",
                      immix->graph->types.items[type->type].name);
            continue;
        }
        builder->data_slots_left -= slots.count;
        for (uint64_t i = 0; i < slots.count; i++)
            link_field(builder, type, type->record.field_count + field, data_slot_at(slots, i));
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
        struct remote_class *type = class_of(builder->span, header);
        for (uint32_t i = 0; i < slots.count; i++)
            link_field(builder, type, i, slots.first[i]);
        if (type->data_field_count)
            link_data(builder, type, header);
    } else if (kind_of(header) == UK_KIND_WEAK_MAP) {
        link_weak_map(immix, builder->span, header);
    } else if (kind_of(header) == UK_KIND_DICT) {
        link_entries(builder, slots);
    } else {
        label_id label = kind_of(header) == UK_KIND_VEC ? immix->element_label : immix->content_label;
        for (uint32_t i = 0; i < slots.count; i++)
            graph_add_edge(immix->graph, target_of(builder, slots.first[i]), label);
    }
}

static uint64_t writable_words(const struct image *image)
{
    uint64_t words = 0;
    for (size_t i = 0; i < image_mapping_count(image) && words < GRAPH_LIMIT; i++)
        words += image_mapping(image, i)->writable ? image_mapping(image, i)->size / sizeof(uk_value) : 0;
    return words < GRAPH_LIMIT ? words : GRAPH_LIMIT;
}

bool add_edges(struct immix *immix, const struct progress *progress, struct error *error)
{
    struct graph *graph = immix->graph;
    struct edge_builder builder = {.immix = immix, .data_slots_left = writable_words(immix->image)};
    immix->first_entry = graph->node_count;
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
    link_weak_entries(immix);
    if (builder.dangling_slots)
        heap_warn(immix->heap,
                  "%" PRIu64 " slots lead to no value, the first to 0x%" PRIx64
                  "; the program may have released one too often: build it with -DUK_DEBUG",
                  builder.dangling_slots, builder.first_dangling);
    return true;
}
