#include "native_data.h"

#include <string.h>

#include "debug.h"

enum { WORD = sizeof(uk_value) };

static bool is_word_within(uint32_t offset, size_t bytes)
{
    return offset % WORD == 0 && (size_t)offset + WORD <= bytes;
}

static bool is_valid(const struct uk_data_field *field, size_t data_size)
{
    if (!field->name || field->reserved || !is_word_within(field->offset, data_size))
        return false;
    switch (field->shape) {
    case UK_DATA_INLINE:
        return !field->value_offset && !field->length_offset && !field->stride;
    case UK_DATA_POINTER:
        return field->value_offset % WORD == 0 && !field->length_offset && !field->stride;
    case UK_DATA_ARRAY:
        return field->stride % WORD == 0 && is_word_within(field->value_offset, field->stride) &&
               is_word_within(field->length_offset, data_size) && field->length_offset != field->offset;
    default:
        return false;
    }
}

/* Two fields may share a pointer only to name different members of the same structs. */
static bool conflict(const struct uk_data_field *a, const struct uk_data_field *b)
{
    if (a->offset == b->offset)
        return a->shape != b->shape || a->stride != b->stride || a->value_offset == b->value_offset;
    return a->shape == UK_DATA_ARRAY && a->length_offset == b->offset;
}

bool uki_data_fields_are_valid(const struct uk_class_options *options)
{
    const struct uk_data_field *fields = options->data_fields;
    if (options->data_field_count > UK_MAX_DATA_FIELDS || !options->data_field_count != !fields)
        return false;
    for (size_t i = 0; i < options->data_field_count; i++) {
        if (!is_valid(&fields[i], options->data_size))
            return false;
        for (size_t j = 0; j < i; j++)
            if (conflict(&fields[i], &fields[j]) || conflict(&fields[j], &fields[i]))
                return false;
    }
    return true;
}

uk_value *uki_data_slot(struct uk_header *node, size_t index)
{
    if (kind_of(node) != UK_KIND_OBJECT)
        return NULL;
    const struct uk_class_with_data *type = &definition_of(node)->record;
    char *data = (char *)((uk_value *)(node + 1) + type->base.field_count);
    for (size_t i = 0; i < type->data_field_count; i++) {
        const struct uk_data_field *field = &type->data_fields[i];
        char *first = data + field->offset;
        size_t count = 1;
        if (field->shape != UK_DATA_INLINE) {
            memcpy(&first, data + field->offset, sizeof first);
            if (!first)
                continue;
        }
        if (field->shape == UK_DATA_ARRAY)
            memcpy(&count, data + field->length_offset, sizeof count);
        if (index < count)
            return (uk_value *)(first + index * field->stride + field->value_offset);
        index -= count;
    }
    return NULL;
}

void uk_object_clear_data(struct uk_heap *heap, uk_value object)
{
    check_use(heap, object);
    uk_value *slot;
    for (size_t i = 0; uk_impl_is_node(object) && (slot = uki_data_slot(uk_impl_node(object), i)); i++)
        uk_assign(heap, slot, uk_null());
}
