/* One node as a user sees it: its fields, and how source code would follow an edge from it. */
#include "inspector/immix/locate.h"
#include "inspector/immix/names.h"

#include <inttypes.h>
#include <string.h>

struct lister {
    struct immix *immix;
    uint64_t first, limit, count;
    field_visitor *visit;
    void *context;
    struct text name, value;
};

/* Counts a field, and says whether it is one to visit. */
static bool is_wanted(struct lister *lister)
{
    uint64_t index = lister->count++;
    if (index < lister->first || index - lister->first >= lister->limit)
        return false;
    text_clear(&lister->name);
    text_clear(&lister->value);
    return true;
}

static void visit_slot(struct lister *lister, uk_value value, bool weak)
{
    struct field field = {
        .name = text_string(&lister->name), .target = node_at(lister->immix, value), .weak = weak};
    if (!append_literal(lister->immix, value, &lister->value) && field.target == NO_NODE)
        text_format(&lister->value, "0x%" PRIx64 ", which is no value", value.bits);
    field.value = lister->value.length ? text_string(&lister->value) : NULL;
    lister->visit(lister->context, &field);
}

static void list_fact(struct lister *lister, const char *name, const char *value)
{
    if (is_wanted(lister))
        lister->visit(lister->context, &(struct field){.name = name, .value = value, .target = NO_NODE});
}

static void append_key(struct immix *immix, uk_value key, struct text *text)
{
    text_append(text, "[");
    append_literal(immix, key, text);
    text_append(text, "]");
}

static void list_slots(struct lister *lister, const struct span *span, const struct uk_header *header)
{
    struct slots slots = slots_of(span, header);
    uint32_t skipped = lister->first < slots.count ? (uint32_t)lister->first : slots.count;
    lister->count = skipped;
    for (uint32_t i = skipped; i < slots.count && is_wanted(lister); i++) {
        if (kind_of(header) == UK_KIND_OBJECT) {
            const char *name = field_name(lister->immix, class_of(span, header), i);
            text_append_escaped(&lister->name, name, strlen(name));
        } else {
            text_format(&lister->name, kind_of(header) == UK_KIND_VEC ? "[%u]" : "content", i);
        }
        visit_slot(lister, slots.first[i], false);
    }
    lister->count = slots.count;
}

static void list_entries(struct lister *lister, struct slots slots)
{
    for (uint32_t i = 0; i + 1 < slots.count; i += 2) {
        if (slots.first[i].bits == 0 || !is_wanted(lister))
            continue;
        append_key(lister->immix, slots.first[i], &lister->name);
        visit_slot(lister, slots.first[i + 1], false);
    }
}

static void list_leaf(struct lister *lister, const struct uk_header *header, address_t address)
{
    if (!is_wanted(lister))
        return;
    if (kind_of(header) == UK_KIND_WEAK) {
        text_append(&lister->name, "target");
        visit_slot(lister, ((const struct uk_box *)header)->content, true);
        return;
    }
    append_literal(lister->immix, (uk_value){address.raw}, &lister->value);
    lister->visit(lister->context,
                  &(struct field){.name = "value", .value = text_string(&lister->value), .target = NO_NODE});
}

uint64_t immix_fields(struct heap *heap, node_id node, uint64_t first, uint64_t limit, field_visitor *visit,
                      void *context)
{
    struct lister lister = {
        .immix = heap->state, .first = first, .limit = limit, .visit = visit, .context = context};
    address_t address = heap->graph.address[node];
    const struct span *span = span_at(lister.immix, address.raw);
    const struct uk_header *header = header_in(span, address.raw);
    if (kind_of(header) == UK_KIND_DICT)
        list_entries(&lister, slots_of(span, header));
    else if (header->bits & UK_BIT_LEAF)
        list_leaf(&lister, header, address);
    else
        list_slots(&lister, span, header);
    if (header->bits & UK_BIT_DESTRUCTOR)
        list_fact(&lister, "(destructor)", "has not run");
    text_deinit(&lister.name);
    text_deinit(&lister.value);
    return lister.count;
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
    /* No slot has two edges, so the search can start at the edge's own place. */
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
