/* One node as a user sees it: its fields, and how source code would follow an edge from it. */
#include "inspector/immix/locate.h"
#include "inspector/immix/names.h"
#include "inspector/immix/native_data.h"

#include <inttypes.h>
#include <stdio.h>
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

static void append_data_slot(struct immix *immix, const struct uk_data_field *field, uint64_t index,
                             struct text *text)
{
    char digits[24];
    (void)snprintf(digits, sizeof digits, "%" PRIu64, index);
    append_data_field(immix, field, digits, text);
}

static void list_data(struct listing *listing, const struct remote_class *type,
                      const struct uk_header *object)
{
    for (uint32_t field = 0; field < type->data_field_count; field++) {
        struct data_slots slots;
        view_data_slots(listing->immix, type, object, field, &slots);
        uint64_t before = listing->count, skipped = listing->first > before ? listing->first - before : 0;
        listing->count += skipped;
        for (uint64_t i = skipped; i < slots.count && is_wanted(listing); i++) {
            append_data_slot(listing->immix, &type->data_fields[field], i, &listing->name);
            visit_slot(listing, data_slot_at(slots, i), false);
        }
        listing->count = before + slots.count;
    }
}

static void append_weak_key(uk_value key, struct text *text)
{
    text_format(text, "[#%" PRIu64 "]", key.bits / UK_GRANULE_BYTES);
}

/* A sound list has no more entries than were visited when the graph was read. */
static void list_weak_map(struct listing *listing, const struct uk_box *map)
{
    struct immix *immix = listing->immix;
    struct uk_ephemeron entry = {0};
    image_read_u64(immix->image, address_of(map->content.bits + offsetof(struct uk_weak_map, first)),
                   &entry.next);
    while (entry.next && listing->count < immix->visited.count &&
           image_read(immix->image, address_of(entry.next), &entry, sizeof entry)) {
        if (!is_wanted(listing))
            continue;
        append_weak_key(entry.key, &listing->name);
        visit_slot(listing, entry.value, false);
    }
}

static void list_weak_entry(struct listing *listing, const struct weak_entry *entry)
{
    if (is_wanted(listing)) {
        text_append(&listing->name, "key");
        visit_slot(listing, entry->key, true);
    }
    if (is_wanted(listing)) {
        text_append(&listing->name, "value");
        visit_slot(listing, (uk_value){listing->immix->graph->address[entry->value].raw}, false);
    }
}

static bool find_moved_hash(struct immix *immix, const struct uk_table *table, address_t object,
                            uint32_t *hash)
{
    const struct uk_table_entry *entries =
        table->capacity < GRAPH_LIMIT && table->entries % sizeof(uint64_t) == 0
            ? image_view(immix->image, address_of(table->entries), table->capacity * sizeof *entries)
            : NULL;
    for (uint64_t i = 0; entries && i < table->capacity; i++) {
        *hash = (uint32_t)entries[i].word;
        if (entries[i].key == object.raw)
            return true;
    }
    return false;
}

static void list_identity_hash(struct listing *listing, const struct span *span, uint32_t bits,
                               address_t object)
{
    if (!(bits & (is_counted(span->heap) ? UK_BIT_COUNTED_HASHED : UK_BIT_HASHED)))
        return;
    uint32_t hash = UK_HASH_OF_ADDRESS(object.raw);
    char digits[16] = "unreadable";
    if (is_counted(span->heap) || !(bits & UK_BIT_MOVED) ||
        find_moved_hash(listing->immix, &span->heap->record.moved_hashes, object, &hash))
        (void)snprintf(digits, sizeof digits, "%" PRIu32, hash);
    list_pseudo_field(listing, "(identity hash)", digits);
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

static void list_value(struct listing *listing, address_t address)
{
    const struct span *span = span_at(listing->immix, address.raw);
    const struct uk_header *header = header_in(span, address.raw);
    if (kind_of(header) == UK_KIND_DICT)
        list_entries(listing, slots_of(span, header));
    else if (kind_of(header) == UK_KIND_WEAK_MAP)
        list_weak_map(listing, (const struct uk_box *)header);
    else if (header->bits & UK_BIT_LEAF)
        list_leaf(listing, header, address);
    else
        list_slots(listing, span, header);
    if (kind_of(header) == UK_KIND_OBJECT) {
        list_data(listing, class_of(span, header), header);
        list_identity_hash(listing, span, header->bits, address);
    }
    if (header->bits & UK_BIT_DESTRUCTOR)
        list_pseudo_field(listing, "(destructor)", "has not run");
}

uint64_t immix_fields(struct heap *heap, node_id node, uint64_t first, uint64_t limit, field_visitor *visit,
                      void *context)
{
    struct immix *immix = heap->state;
    struct listing listing = {
        .immix = immix, .first = first, .limit = limit, .visit = visit, .context = context};
    if (node >= immix->first_entry)
        list_weak_entry(&listing, &immix->weak_entries.items[node - immix->first_entry]);
    else
        list_value(&listing, heap->graph.address[node]);
    text_deinit(&listing.name);
    text_deinit(&listing.value);
    return listing.count;
}

static bool name_data_step(struct immix *immix, const struct remote_class *type,
                           const struct uk_header *object, uint32_t edge, struct text *step)
{
    const struct graph *graph = immix->graph;
    for (uint32_t field = 0; type->labels && field < type->data_field_count; field++) {
        struct data_slots slots = {0};
        if (type->labels[type->record.field_count + field] == graph->edge_label[edge])
            view_data_slots(immix, type, object, field, &slots);
        for (uint64_t i = 0; i < slots.count; i++) {
            if (data_slot_at(slots, i).bits != graph->address[graph->edge_target[edge]].raw)
                continue;
            text_append(step, ".");
            append_data_slot(immix, &type->data_fields[field], i, step);
            return true;
        }
    }
    return false;
}

bool immix_name_step(struct heap *heap, node_id node, uint32_t edge, struct text *step)
{
    struct immix *immix = heap->state;
    const struct graph *graph = &heap->graph;
    if (node >= immix->first_entry)
        return false;
    const struct span *span = span_at(immix, graph->address[node].raw);
    const struct uk_header *header = header_in(span, graph->address[node].raw);
    if (kind_of(header) == UK_KIND_OBJECT)
        return name_data_step(immix, class_of(span, header), header, edge, step);
    if (kind_of(header) == UK_KIND_WEAK_MAP && graph->edge_target[edge] >= immix->first_entry) {
        append_weak_key(immix->weak_entries.items[graph->edge_target[edge] - immix->first_entry].key, step);
        return true;
    }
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
