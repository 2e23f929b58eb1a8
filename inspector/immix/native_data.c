#include "inspector/immix/native_data.h"

#include <string.h>

#define MAX_ARRAY_BYTES (UINT64_C(1) << 34)

enum { WORD = sizeof(uint64_t) };

static bool is_word_within(uint32_t offset, uint64_t bytes)
{
    return offset % WORD == 0 && (uint64_t)offset + WORD <= bytes;
}

static bool is_valid(const struct uk_data_field *field, uint64_t data_size)
{
    if (!is_word_within(field->offset, data_size) || field->value_offset % WORD)
        return false;
    if (field->shape != UK_DATA_ARRAY)
        return field->shape == UK_DATA_INLINE || field->shape == UK_DATA_POINTER;
    return field->stride % WORD == 0 && is_word_within(field->value_offset, field->stride) &&
           is_word_within(field->length_offset, data_size);
}

bool read_data_fields(struct immix *immix, address_t address, struct remote_class *type)
{
    struct uk_class_with_data record;
    if (!(type->record.header >> 32 & UK_BIT_TIED))
        return true;
    if (!image_read(immix->image, address, &record, sizeof record) || !record.data_field_count ||
        record.data_field_count > UK_MAX_DATA_FIELDS)
        return false;
    size_t bytes = record.data_field_count * sizeof *type->data_fields;
    type->data_fields = malloc(bytes);
    immix->graph->failed |= !type->data_fields;
    if (!type->data_fields ||
        !image_read(immix->image, address_of(record.data_fields), type->data_fields, bytes))
        return false;
    uint64_t room = type->record.size - sizeof(struct uk_header) - (uint64_t)type->record.field_count * WORD;
    for (size_t i = 0; i < record.data_field_count; i++)
        if (!is_valid(&type->data_fields[i], room))
            return false;
    type->data_field_count = (uint32_t)record.data_field_count;
    return true;
}

bool view_data_slots(struct immix *immix, const struct remote_class *type, const struct uk_header *object,
                     uint32_t field, struct data_slots *slots)
{
    const struct uk_data_field *described = &type->data_fields[field];
    const uint64_t *data = (const uint64_t *)(object + 1) + type->record.field_count;
    *slots = (struct data_slots){(const uint8_t *)&data[described->offset / WORD], 1, WORD};
    if (described->shape == UK_DATA_INLINE)
        return true;
    bool is_array = described->shape == UK_DATA_ARRAY;
    uint64_t pointer = data[described->offset / WORD], stride = is_array ? described->stride : WORD;
    uint64_t count = is_array ? data[described->length_offset / WORD] : 1;
    *slots = (struct data_slots){0};
    if (!pointer || !count)
        return true;
    if (pointer % WORD || count > MAX_ARRAY_BYTES / stride)
        return false;
    const uint8_t *first =
        image_view(immix->image, address_of(pointer + described->value_offset), (count - 1) * stride + WORD);
    if (first)
        *slots = (struct data_slots){first, count, stride};
    return first != NULL;
}

void append_data_field(struct immix *immix, const struct uk_data_field *field, const char *index,
                       struct text *text)
{
    const char *name = read_name(immix, field->name);
    size_t array_length = strcspn(name, ".");
    text_append_escaped(text, name, array_length);
    if (field->shape == UK_DATA_ARRAY)
        text_format(text, "[%s]", index);
    text_append_escaped(text, name + array_length, strlen(name + array_length));
}
