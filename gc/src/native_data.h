/* The values that an object holds in its data, or in memory that its data points to. */
#ifndef UNKNOT_GC_NATIVE_DATA_H
#define UNKNOT_GC_NATIVE_DATA_H

#include "node.h"

static inline bool has_data_fields(const struct uk_header *node)
{
    return kind_of(node) == UK_KIND_OBJECT && definition_of(node)->record.data_field_count;
}

/* Whether every field is aligned and lies in the data, and no two name the same value. */
bool uki_data_fields_are_valid(const struct uk_class_options *options);
/* The node's data slots are numbered from zero through all its data fields. Returns NULL past the last. */
uk_value *uki_data_slot(struct uk_header *node, size_t index);

#endif
