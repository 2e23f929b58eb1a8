/* One node as a user sees it: its fields, and how source code would follow an edge from it. */
#include "inspector/immix/locate.h"
#include "inspector/immix/names.h"

#include <inttypes.h>
#include <string.h>

struct listing {
    struct immix *immix;
    uint64_t first, limit, count;
    field_visitor *visit;
    void *context;
    struct text name, value;
};

/* Counts a field, and returns whether it lies in the requested range. */
static bool is_wanted(struct listing *listing)
{
    uint64_t index = listing->count++;
    if (index < listing->first || index - listing->first >= listing->limit)
        return false;
    text_clear(&listing->name);
    text_clear(&listing->value);
    return true;
}

static void visit_slot(struct listing *listing, uk_value value, bool weak)
{
    struct field field = {
        .name = text_string(&listing->name), .target = node_at(listing->immix, value), .weak = weak};
    if (!append_literal(listing->immix, value, &listing->value) && field.target == NO_NODE)
        text_format(&listing->value, "0x%" PRIx64 ", which is no value", value.bits);
    field.value = listing->value.length ? text_string(&listing->value) : NULL;
    listing->visit(listing->context, &field);
}

static void list_pseudo_field(struct listing *listing, const char *name, const char *value)
{
    if (is_wanted(listing))
        listing->visit(listing->context, &(struct field){.name = name, .value = value, .target = NO_NODE});
}

static void append_key(struct immix *immix, uk_value key, struct text *text)
{
    text_append(text, "[");
    append_literal(immix, key, text);
    text_append(text, "]");
}

static void list_slots(struct listing *listing, const struct span *span, const struct uk_header *header)
{
    struct slots slots = slots_of(span, header);
    uint32_t skipped = listing->first < slots.count ? (uint32_t)listing->first : slots.count;
    listing->count = skipped;
    for (uint32_t i = skipped; i < slots.count && is_wanted(listing); i++) {
        if (kind_of(header) == UK_KIND_OBJECT) {
            const char *name = field_name(listing->immix, class_of(span, header), i);
            text_append_escaped(&listing->name, name, strlen(name));
        } else {
            text_format(&listing->name, kind_of(header) == UK_KIND_VEC ? "[%u]" : "content", i);
        }
        visit_slot(listing, slots.first[i], false);
    }
    listing->count = slots.count;
}

static void list_entries(struct listing *listing, struct slots slots)
{
    for (uint32_t i = 0; i + 1 < slots.count; i += 2) {
        if (slots.first[i].bits == 0 || !is_wanted(listing))
            continue;
        append_key(listing->immix, slots.first[i], &listing->name);
        visit_slot(listing, slots.first[i + 1], false);
    }
}

static void list_leaf(struct listing *listing, const struct uk_header *header, address_t address)
{
    if (!is_wanted(listing))
        return;
    if (kind_of(header) == UK_KIND_WEAK) {
        text_append(&listing->name, "target");
        visit_slot(listing, ((const struct uk_box *)header)->content, true);
        return;
    }
    append_literal(listing->immix, (uk_value){address.raw}, &listing->value);
    listing->visit(
        listing->context,
        &(struct field){.name = "value", .value = text_string(&listing->value), .target = NO_NODE});
}

uint64_t immix_fields(struct heap *heap, node_id node, uint64_t first, uint64_t limit, field_visitor *visit,
                      void *context)
{
    struct listing listing = {
        .immix = heap->state, .first = first, .limit = limit, .visit = visit, .context = context};
    address_t address = heap->graph.address[node];
    const struct span *span = span_at(listing.immix, address.raw);
    const struct uk_header *header = header_in(span, address.raw);
    if (kind_of(header) == UK_KIND_DICT)
        list_entries(&listing, slots_of(span, header));
    else if (header->bits & UK_BIT_LEAF)
        list_leaf(&listing, header, address);
    else
        list_slots(&listing, span, header);
    if (header->bits & UK_BIT_DESTRUCTOR)
        list_pseudo_field(&listing, "(destructor)", "has not run");
    text_deinit(&listing.name);
    text_deinit(&listing.value);
    return listing.count;
}

bool immix_name_step(struct heap *heap, node_id node, uint32_t edge, struct text *step)
{
    struct immix *immix = heap->state;
    const struct graph *graph = &heap->graph;
    const struct span *span = span_at(immix, graph->address[node].raw);
    const struct uk_header *header = header_in(span, graph->address[node].raw);
    bool is_vec = kind_of(header) == UK_KIND_VEC;
    if (!is_vec && (kind_of(header) != UK_KIND_DICT || graph->edge_label[edge] == immix->key_label))
        return false;
    /* A slot yields at most one edge, so the slot's index is at least the edge's index within the node. */
    struct slots slots = slots_of(span, header);
    for (uint32_t i = edge - graph->first_edge[node]; i < slots.count; i++) {
        if (slots.first[i].bits != graph->address[graph->edge_target[edge]].raw || (!is_vec && i % 2 == 0))
            continue;
        if (is_vec)
            text_format(step, "[%u]", i);
        else
            append_key(immix, slots.first[i - 1], step);
        return true;
    }
    return false;
}
