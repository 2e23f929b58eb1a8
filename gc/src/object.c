/* Class definitions, and the slow path of object allocation. */
#include <errno.h>
#include <stdlib.h>

#include "allocate.h"
#include "native_data.h"
#include "recovery.h"
#include "release.h"

enum { MAX_FIELDS = 1 << 20, MAX_DATA_BYTES = 1 << 30 };

static bool is_valid(const struct uk_class_options *options)
{
    if (!options || !options->name || options->field_count > MAX_FIELDS ||
        options->data_size > MAX_DATA_BYTES)
        return false;
    for (size_t i = 0; i < sizeof options->reserved / sizeof *options->reserved; i++)
        if (options->reserved[i])
            return false;
    for (size_t i = 0; i < options->field_count; i++)
        if (!options->fields || !options->fields[i])
            return false;
    return uki_data_fields_are_valid(options);
}

static const char *keep_name(char **spare, const char *name)
{
    const char *kept = *spare;
    *spare = stpcpy(*spare, name) + 1;
    return kept;
}

static struct class_definition *copy_names(const struct uk_class_options *options)
{
    const char *file = options->file ? options->file : "";
    size_t bytes = sizeof(struct class_definition) + strlen(options->name) + 1 + strlen(file) + 1;
    for (size_t i = 0; i < options->field_count; i++)
        bytes += sizeof(char *) + strlen(options->fields[i]) + 1;
    for (size_t i = 0; i < options->data_field_count; i++)
        bytes += sizeof(struct uk_data_field) + strlen(options->data_fields[i].name) + 1;
    struct class_definition *type = calloc(1, bytes);
    if (!type)
        return NULL;
    struct uk_data_field *data_fields = (struct uk_data_field *)(type + 1);
    const char **fields = (const char **)(data_fields + options->data_field_count);
    char *spare = (char *)(fields + options->field_count);
    type->record.base.name = keep_name(&spare, options->name);
    type->record.base.file = keep_name(&spare, file);
    type->record.base.field_names = fields;
    type->record.data_fields = data_fields;
    type->record.data_field_count = options->data_field_count;
    for (size_t i = 0; i < options->field_count; i++)
        fields[i] = keep_name(&spare, options->fields[i]);
    for (size_t i = 0; i < options->data_field_count; i++) {
        data_fields[i] = options->data_fields[i];
        data_fields[i].name = keep_name(&spare, data_fields[i].name);
    }
    return type;
}

const struct uk_class *uk_class_define(const struct uk_class_options *options)
{
    if (!is_valid(options)) {
        errno = EINVAL;
        return NULL;
    }
    struct class_definition *definition = copy_names(options);
    if (!definition)
        return NULL;
    definition->destructor = options->destructor;
    struct uk_class *type = &definition->record.base;
    type->field_count = (uint32_t)options->field_count;
    type->data_size = (uint32_t)options->data_size;
    type->line = options->line;
    type->size = (uint32_t)round_to_granules(sizeof(struct uk_header) + type->field_count * sizeof(uk_value) +
                                             type->data_size);
    type->inline_size = options->destructor || type->size > UK_LARGE_BYTES ? UINT64_C(1) << 62 : type->size;
    type->header = (UK_KIND_OBJECT | (options->destructor ? UK_BIT_DESTRUCTOR : 0) |
                    (options->data_field_count ? UK_BIT_TIED : 0) |
                    smaller(type->field_count, UK_MANY_SLOTS) << UK_SLOTS_SHIFT)
                   << 32;
    if (options->data_field_count)
        require_layout(2);
    if (uki_anchor_add_class(type))
        return type;
    free(definition);
    errno = ENOSPC;
    return NULL;
}

const char *uk_class_name(const struct uk_class *type)
{
    return type->name;
}

ptrdiff_t uk_class_field(const struct uk_class *type, const char *name)
{
    for (uint32_t i = 0; i < type->field_count; i++)
        if (strcmp(type->field_names[i], name) == 0)
            return i;
    return -1;
}

const struct uk_class *uk_object_class(uk_value object)
{
    return has_kind(object, UK_KIND_OBJECT) ? class_of(uk_impl_node(object)) : NULL;
}

void *uk_impl_object_data(uk_value object)
{
    struct slots fields = slots_of(uk_impl_node(object));
    return fields.first + fields.count;
}

/* Makes room in the lists that one more object with a destructor may join. */
static bool reserve_for_destructor(struct uk_heap *heap)
{
    struct recovery recovery = recovery_start(heap, 0);
    while (!uki_list_reserve(heap, &heap->record.doomed, heap->destructors_left + 1) ||
           (!is_counted(heap) && !uki_list_reserve(heap, &heap->finalizable, heap->finalizable.count + 1)))
        if (!uki_recover(heap, &recovery))
            return false;
    return true;
}

static uk_value make_object(struct uk_heap *heap, const struct uk_class *type)
{
    uint32_t bits = (uint32_t)(type->header >> 32);
    bool is_listed = (bits & UK_BIT_DESTRUCTOR) && !is_counted(heap);
    if ((bits & UK_BIT_DESTRUCTOR) && !reserve_for_destructor(heap))
        return uk_null();
    struct uk_header *object = allocate(heap, type->size, bits);
    if (!object)
        return uk_null();
    forbid_padding(heap, object, sizeof *object + type->field_count * sizeof(uk_value) + type->data_size);
    if (is_listed)
        uki_list_push(&heap->finalizable, object);
    heap->destructors_left += (bits & UK_BIT_DESTRUCTOR) != 0;
    heap->has_data_destructors |= (bits & UK_BIT_DESTRUCTOR) && (bits & UK_BIT_TIED);
    return publish(heap, object);
}

uk_value uk_impl_object_new(struct uk_heap *heap, const struct uk_class *type)
{
    enum uk_error earlier = heap->error;
    uk_safe_point(heap);
    uk_value object = make_object(heap, type);
    if (uk_is_null(object) && heap->record.doomed.count) {
        /* Garbage that awaits its destructors may be taking up the space that is needed. */
        heap->error = earlier;
        uki_drain_finalizer_queue(heap);
        object = make_object(heap, type);
    }
    return object;
}
