/* The values that an object holds in its data, where its class's data fields say. */
#pragma once

#include "inspector/immix/state.h"

/* The values of one data field. */
struct data_slots {
    const uint8_t *first;
    uint64_t count, stride;
};

/* Reads the data fields of the class at `address`. Returns false if they make no sense. */
bool read_data_fields(struct immix *immix, address_t address, struct remote_class *type);
/* Returns false, with no slots, if the memory that the field points to cannot be read. */
bool view_data_slots(struct immix *immix, const struct remote_class *type, const struct uk_header *object,
                     uint32_t field, struct data_slots *slots);
/* Appends the field as source code would reach it: "callback", or "entries[3].key" with the index "3". */
void append_data_field(struct immix *immix, const struct uk_data_field *field, const char *index,
                       struct text *text);

static inline uk_value data_slot_at(struct data_slots slots, uint64_t index)
{
    return *(const uk_value *)(slots.first + index * slots.stride);
}
