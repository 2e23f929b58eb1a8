#include "copy_on_write.h"

uk_value uk_vec_new(struct uk_heap *heap, size_t capacity)
{
    struct uk_array *vec = uki_array_new(heap, UK_KIND_VEC, capacity);
    return vec ? publish(heap, &vec->header) : uk_null();
}

static struct uk_array *replace(struct uk_heap *heap, uk_value *slot, size_t capacity)
{
    struct uk_array *fresh = uki_array_new(heap, UK_KIND_VEC, capacity);
    if (!fresh)
        return NULL;
    uki_copy_elements(heap, fresh, (struct uk_array *)uk_impl_node(*slot));
    uki_replace_node(heap, slot, &fresh->header);
    return fresh;
}

/* Returns the vec in `slot`, after making it unshared and large enough for `more` elements. */
static inline struct uk_array *writable(struct uk_heap *heap, uk_value *slot, size_t more)
{
    struct uk_array *vec = expect_kind(heap, slot, UK_KIND_VEC);
    if (!vec || (vec->length + more <= vec->capacity && !must_copy(heap, *slot)))
        return vec;
    return replace(heap, slot, grown_capacity(vec->capacity, vec->length + 4 * more, sizeof(uk_value)));
}

uk_value *uk_vec_slot(struct uk_heap *heap, uk_value *vec, size_t index)
{
    struct uk_array *array = expect_kind(heap, vec, UK_KIND_VEC);
    if (array && index >= array->length) {
        fail(heap, UK_ERROR_RANGE);
        return NULL;
    }
    array = writable(heap, vec, 0);
    return array ? &items_of(array)[index] : NULL;
}

bool uk_vec_set(struct uk_heap *heap, uk_value *vec, size_t index, uk_value given)
{
    check_use(heap, given);
    uk_value *slot = uk_vec_slot(heap, vec, index);
    if (slot)
        uk_assign(heap, slot, given);
    else
        uk_release(heap, given);
    return slot != NULL;
}

bool uk_vec_push(struct uk_heap *heap, uk_value *vec, uk_value given)
{
    check_use(heap, given);
    struct uk_array *array = writable(heap, vec, 1);
    if (!array) {
        uk_release(heap, given);
        return false;
    }
    /* The length grows first, which exposes a null slot. Once the value is stored no register need hold it,
     * so by then a debugger must be able to see the slot. */
    uk_value *slot = &items_of(array)[array->length++];
    uk_impl_in_order();
    *slot = given;
    return true;
}

bool uk_vec_pop(struct uk_heap *heap, uk_value *vec, uk_value *last)
{
    struct uk_array *array = expect_kind(heap, vec, UK_KIND_VEC);
    uk_value *slot = array ? uk_vec_slot(heap, vec, (size_t)array->length - 1) : NULL;
    if (!slot)
        return false;
    uk_value value = uk_take(slot);
    ((struct uk_array *)uk_impl_node(*vec))->length--;
    *last = value;
    return true;
}
