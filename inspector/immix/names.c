#include "inspector/immix/names.h"

#include "inspector/immix/locate.h"
#include "inspector/immix/native_data.h"

#include <inttypes.h>
#include <string.h>

enum { MAX_KEYED_LABELS = 4096, MAX_LABELS = 1 << 17, PREVIEW_BYTES = 60 };

static const char *remedy_for(struct immix *immix, const char *how_to_clear)
{
    if (!immix->has_counted)
        return "A one-bit heap frees this at its next collection. If that is too late, call uk_collect, or "
               "lower growth_percent.";
    return names_format(&immix->graph->names, "Hold it through uk_weak_new, or %s when the {target} is done.",
                        how_to_clear);
}

static void name_kind(struct immix *immix, enum uk_kind own, enum node_kind kind, const char *name)
{
    immix->types[own] = graph_type(immix->graph, &(struct node_type){.kind = kind, .name = name});
}

void name_builtins(struct immix *immix)
{
    name_kind(immix, UK_KIND_VEC, NODE_ARRAY, "vec");
    name_kind(immix, UK_KIND_DICT, NODE_ARRAY, "dict");
    name_kind(immix, UK_KIND_CELL, NODE_REFERENCE, "cell");
    name_kind(immix, UK_KIND_STRING, NODE_STRING, "string");
    name_kind(immix, UK_KIND_FLOAT, NODE_RESOURCE, "float");
    name_kind(immix, UK_KIND_WEAK, NODE_RESOURCE, "weak reference");
    name_kind(immix, UK_KIND_WEAK_MAP, NODE_ARRAY, "weak map");

    struct graph *graph = immix->graph;
    struct label label = {.rank = RANK_ELEMENT, .name = "vec[*]", .step = "[*]", .access = "[*]"};
    label.remedy = remedy_for(immix, "clear the element with uk_vec_set");
    immix->element_label = graph_label(graph, &label);
    label.name = "dict[*]";
    label.remedy = remedy_for(immix, "drop the entry with uk_dict_remove");
    immix->entry_label = graph_label(graph, &label);
    immix->key_label =
        graph_label(graph, &(struct label){.name = "dict key", .step = "[key]", .access = "[key]"});
    immix->content_label = graph_label(
        graph, &(struct label){.name = "cell content",
                               .remedy = remedy_for(immix, "assign null to the slot from uk_cell_follow")});
}

void read_class(struct immix *immix, const struct remote_runtime *runtime, uint32_t number)
{
    struct remote_class *type = &runtime->classes[number];
    struct uk_class *record = &type->record;
    address_t address;
    type->was_read = true;
    type->is_valid =
        image_read_address(immix->image, address_of(runtime->anchor.classes + sizeof address * number),
                           &address) &&
        image_read(immix->image, address, record, sizeof *record) && record->size % UK_GRANULE_BYTES == 0 &&
        record->size >= sizeof(struct uk_header) + sizeof(uk_value) * record->field_count &&
        read_data_fields(immix, address, type);
    if (!type->is_valid)
        return;
    const char *file = read_name(immix, record->file);
    struct node_type described = {.kind = NODE_OBJECT, .name = read_name(immix, record->name)};
    if (file[0])
        described.where = names_format(&immix->graph->names, "%s:%u", file, record->line);
    type->type = graph_type(immix->graph, &described);
    type->is_valid = !immix->graph->failed;
}

const char *field_name(struct immix *immix, const struct remote_class *type, uint32_t field)
{
    uint64_t name = 0;
    image_read_u64(immix->image, address_of(type->record.field_names + sizeof name * field), &name);
    return read_name(immix, name);
}

static const char *data_field_name(struct immix *immix, const struct remote_class *type, uint32_t field)
{
    struct text text = {0};
    append_data_field(immix, &type->data_fields[field - type->record.field_count], "*", &text);
    const char *name = names_intern(&immix->graph->names, text_string(&text));
    text_deinit(&text);
    return name;
}

label_id make_field_label(struct immix *immix, struct remote_class *type, uint32_t field)
{
    struct graph *graph = immix->graph;
    if (!type->labels) {
        size_t bytes = ((size_t)type->record.field_count + type->data_field_count) * sizeof *type->labels;
        type->labels = malloc(bytes);
        if (!type->labels) {
            graph->failed = true;
            return 0;
        }
        memset(type->labels, 0xff, bytes);
    }
    const struct node_type *owner = &graph->types.items[type->type];
    bool is_data = field >= type->record.field_count;
    /* Past MAX_LABELS the fields of a class share one label, so that names cannot outgrow the heap. */
    const char *name = graph->labels.count >= MAX_LABELS ? "*"
                       : is_data                         ? data_field_name(immix, type, field)
                                                         : field_name(immix, type, field);
    struct label label = {
        .rank = RANK_DECLARED,
        .name = names_format(&graph->names, "%s.%s", owner->name, name),
        .step = name,
        .access = names_format(&graph->names, ".%s", name),
        .where = owner->where ? names_format(&graph->names, "class at %s", owner->where) : NULL,
        .remedy = remedy_for(immix, is_data ? "clear it with uk_assign" : "clear it with uk_object_set"),
    };
    return type->labels[field] = graph_label(graph, &label);
}

label_id entry_label(struct immix *immix, uk_value key)
{
    if (!is_pointer(key))
        return immix->entry_label;
    label_id id = index_map_get(&immix->keyed_labels, key.bits);
    if (id != INDEX_NONE)
        return id;
    if (immix->keyed_labels.count >= MAX_KEYED_LABELS || immix->graph->failed || span_at(immix, key.bits))
        return immix->entry_label;
    struct text text = {0};
    text_append(&text, "[");
    append_literal(immix, key, &text);
    text_append(&text, "]");
    struct label label = *graph_label_at(immix->graph, immix->entry_label);
    label.key = text_string(&text);
    id = graph_label(immix->graph, &label);
    text_deinit(&text);
    immix->graph->failed |= !index_map_put(&immix->keyed_labels, key.bits, id);
    return id;
}

static void append_float(struct text *text, uint64_t bits)
{
    double number;
    memcpy(&number, &bits, sizeof number);
    text_format(text, "%.15g", number);
}

static bool append_string(struct immix *immix, address_t address, struct text *text)
{
    struct uk_string string;
    if (!image_read(immix->image, address, &string, sizeof string))
        return false;
    uint32_t shown = string.length < PREVIEW_BYTES ? string.length : PREVIEW_BYTES;
    const char *bytes = image_view(immix->image, address_add(address, UK_STRING_BYTES), shown + 1);
    if (!bytes)
        return false;
    text_append(text, "\"");
    text_append_escaped(text, bytes, shown);
    text_append(text, shown < string.length ? "\"..." : "\"");
    return true;
}

static bool append_pointee(struct immix *immix, address_t address, struct text *text)
{
    struct uk_box box;
    if (!image_read(immix->image, address, &box, sizeof box))
        return false;
    enum uk_kind kind = kind_of(&box.header);
    if (kind == UK_KIND_STRING)
        return append_string(immix, address, text);
    if (kind == UK_KIND_FLOAT)
        append_float(text, box.content.bits);
    else if (box.header.count == UK_COUNT_STATIC)
        text_append(text, kind == UK_KIND_VEC ? "a static vec" : "a static dict");
    else
        return false;
    return true;
}

bool append_literal(struct immix *immix, uk_value value, struct text *text)
{
    if (is_pointer(value))
        return append_pointee(immix, address_of(value.bits), text);
    if (value.bits & 1)
        text_format(text, "%" PRId64, (int64_t)value.bits >> 1);
    else if (value.bits & UK_TAG_FLOAT)
        append_float(text, (value.bits >> UK_FLOAT_ROTATION | value.bits << (64 - UK_FLOAT_ROTATION)) -
                               UK_FLOAT_BIAS);
    else
        text_append(text, value.bits == 0 ? "null" : value.bits == UK_TAG_BOOL ? "false" : "true");
    return true;
}
