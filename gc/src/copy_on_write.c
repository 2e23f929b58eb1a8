#include "copy_on_write.h"

static void count_copy(struct uk_heap *heap, const struct uk_header *copy)
{
    if (kind_of(copy) == UK_KIND_STRING) {
        heap->string_copies++;
        heap->copied_bytes += ((const struct uk_string *)copy)->length;
    } else {
        heap->array_copies++;
        heap->copied_bytes += ((const struct uk_array *)copy)->length * sizeof(uk_value);
    }
}

void uki_replace_node(struct uk_heap *heap, uk_value *slot, struct uk_header *fresh)
{
    struct uk_header *old = uk_impl_node(*slot);
    if (must_copy(heap, *slot))
        count_copy(heap, fresh);
    if (uk_is_shared(*slot) || !is_counted(heap)) {
        *slot = publish(heap, fresh);
        drop_shared(heap, old);
        return;
    }
    /* The old node drops its edges before the new node is published, so that a debugger sees no edge
     * twice. */
    bool was_root = colour_of(old) == UK_PURPLE;
    unbuffer_root(heap, old);
    old->count = 0;
    uk_impl_in_order();
    *slot = publish(heap, fresh);
    uk_impl_in_order();
    deallocate(heap, old);
    if (was_root)
        uki_buffer_root(heap, fresh);
}

struct uk_array *uki_array_new(struct uk_heap *heap, enum uk_kind kind, size_t capacity)
{
    if (capacity > MAX_NODE_BYTES) {
        fail(heap, UK_ERROR_TOO_LARGE);
        return NULL;
    }
    capacity += capacity % 2; /* rounding to whole granules leaves room for an even number of slots */
    struct uk_array *array =
        allocate(heap, array_bytes(kind, capacity), kind | UK_MANY_SLOTS << UK_SLOTS_SHIFT);
    if (array)
        array->capacity = (uint32_t)capacity;
    return array;
}

/* A cell that only the original array holds no longer acts as a reference, so the copy gets its content. */
uk_value uki_copy_element(const struct uk_heap *heap, uk_value value)
{
    if (has_kind(value, UK_KIND_CELL) && may_demote(heap, value))
        value = ((struct uk_box *)uk_impl_node(value))->content;
    return uk_retain(value);
}

void uki_copy_elements(const struct uk_heap *heap, struct uk_array *fresh, struct uk_array *old)
{
    if (uk_is_shared(value_of(old))) {
        for (uint32_t i = 0; i < old->length; i++)
            items_of(fresh)[i] = uki_copy_element(heap, items_of(old)[i]);
    } else {
        memcpy(items_of(fresh), items_of(old), old->length * sizeof(uk_value));
    }
    fresh->length = old->length;
}
