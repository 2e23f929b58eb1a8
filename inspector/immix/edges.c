/* Turns the slots of every node into edges. Each slot of a whole value is counted, so none is in doubt. */
#include "inspector/immix/locate.h"
#include "inspector/immix/names.h"

#include <inttypes.h>

struct linker {
    struct immix *immix;
    const struct span *span;  /* of the node in hand, where most of its edges lead */
    const struct span *other; /* where the last of the rest led, or null */
    uint64_t strays, first_stray;
};

/* A slot may lead to no node with good reason: its value is static, or is just being replaced. */
__attribute__((noinline)) static void check_stray(struct linker *linker, const struct span *span,
                                                  uint64_t address)
{
    const struct immix *immix = linker->immix;
    uint32_t count = 0;
    if (!image_read_u32(immix->image, address_of(address), &count) || !span) {
        if ((int32_t)count == UK_COUNT_STATIC)
            return;
    } else {
        size_t extra = extras_before(immix, address);
        if (count == 0 && extra < immix->extras.count && immix->extras.items[extra].address == address)
            return;
    }
    linker->first_stray = linker->strays++ ? linker->first_stray : address;
}

static inline __attribute__((always_inline)) node_id target_of(struct linker *linker, uk_value value)
{
    if (!is_pointer(value))
        return NO_NODE;
    const struct span *span = linker->span;
    if (value.bits - span->address >= span->size) {
        span = linker->other;
        if (!span || value.bits - span->address >= span->size)
            span = linker->other = span_at(linker->immix, value.bits);
    }
    node_id target = span ? node_in_span(span, value.bits) : NO_NODE;
    if (target == NO_NODE)
        check_stray(linker, span, value.bits);
    return target;
}

static inline void link_fields(struct linker *linker, struct remote_class *type, struct slots fields)
{
    for (uint32_t i = 0; i < fields.count; i++) {
        node_id target = target_of(linker, fields.first[i]);
        if (target == NO_NODE)
            continue;
        label_id label = type->labels ? type->labels[i] : NO_LABEL;
        graph_add_edge(linker->immix->graph, target,
                       label != NO_LABEL ? label : make_field_label(linker->immix, type, i));
    }
}

static void link_entries(struct linker *linker, struct slots slots)
{
    struct immix *immix = linker->immix;
    for (uint32_t i = 0; i + 1 < slots.count; i += 2) {
        node_id key = target_of(linker, slots.first[i]), value = target_of(linker, slots.first[i + 1]);
        graph_add_edge(immix->graph, key, immix->key_label);
        if (value != NO_NODE)
            graph_add_edge(immix->graph, value,
                           key == NO_NODE ? entry_label(immix, slots.first[i]) : immix->entry_label);
    }
}

static inline void link_node(struct linker *linker, const struct uk_header *header)
{
    struct immix *immix = linker->immix;
    struct slots slots = slots_of(linker->span, header);
    if (kind_of(header) == UK_KIND_OBJECT) {
        link_fields(linker, class_of(linker->span, header), slots);
    } else if (kind_of(header) == UK_KIND_DICT) {
        link_entries(linker, slots);
    } else {
        label_id label = kind_of(header) == UK_KIND_VEC ? immix->element_label : immix->content_label;
        for (uint32_t i = 0; i < slots.count; i++)
            graph_add_edge(immix->graph, target_of(linker, slots.first[i]), label);
    }
}

bool add_edges(struct immix *immix, const struct progress *progress, struct error *error)
{
    struct graph *graph = immix->graph;
    struct linker linker = {.immix = immix};
    graph_reserve_edges(graph, graph->node_count);
    for (size_t i = 0; i < immix->spans.count && !graph->failed; i++) {
        const struct span *span = linker.span = &immix->spans.items[i];
        if (span->is_chunk &&
            !progress_report(progress, "following references", span->first_node, graph->node_count, error))
            return false;
        for (node_id node = span->first_node; node < span->end_node; node++) {
            graph_begin_edges(graph, node);
            link_node(&linker, header_in(span, graph->address[node].raw));
        }
    }
    if (linker.strays)
        heap_warn(immix->heap,
                  "%" PRIu64 " slots lead to no value, the first to 0x%" PRIx64
                  "; the program may have released one too often: build it with -DUK_DEBUG",
                  linker.strays, linker.first_stray);
    return true;
}
