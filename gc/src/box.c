/* Boxes, whose content is one word: reference cells, weak references, and floats that do not fit in a
 * value. */
#include "copy_on_write.h"
#include "recovery.h"
#include "ties.h"

static uk_value new_box(struct uk_heap *heap, uint32_t bits, uk_value content)
{
    struct uk_box *box = allocate(heap, sizeof *box, bits);
    if (!box)
        return uk_null();
    box->content = content;
    return publish(heap, &box->header);
}

static struct uk_box *box_of(uk_value value)
{
    return (struct uk_box *)uk_impl_node(value);
}

uk_value uk_impl_box_float(struct uk_heap *heap, uint64_t bits)
{
    return new_box(heap, UK_KIND_FLOAT, uk_impl_value(bits));
}

uk_value uk_cell_bind(struct uk_heap *heap, uk_value *slot)
{
    check_use(heap, *slot);
    if (!has_kind(*slot, UK_KIND_CELL)) {
        uk_value cell = new_box(heap, UK_KIND_CELL | 1 << UK_SLOTS_SHIFT, uk_null());
        if (uk_is_null(cell))
            return cell;
        uk_value content = *slot;
        *slot = cell;
        uk_impl_in_order();
        box_of(cell)->content = content;
    }
    return uk_retain(*slot);
}

uk_value uk_cell_get(uk_value value)
{
    return has_kind(value, UK_KIND_CELL) ? box_of(value)->content : value;
}

uk_value *uk_cell_follow(struct uk_heap *heap, uk_value *slot)
{
    check_use(heap, *slot);
    if (!has_kind(*slot, UK_KIND_CELL))
        return slot;
    struct uk_box *cell = box_of(*slot);
    if (!may_demote(heap, *slot))
        return &cell->content;
    *slot = uk_take(&cell->content);
    uk_impl_in_order();
    if (is_counted(heap)) {
        unbuffer_root(heap, &cell->header);
        deallocate(heap, &cell->header);
    }
    return slot;
}

/* An object has at most one weak reference, which all callers share. */
uk_value uk_weak_new(struct uk_heap *heap, uk_value object)
{
    check_use(heap, object);
    if (!has_kind(object, UK_KIND_OBJECT)) {
        fail(heap, UK_ERROR_TYPE);
        return uk_null();
    }
    struct uk_header *target = uk_impl_node(object);
    const uintptr_t *known =
        target->bits & UK_BIT_TIED ? uki_table_find(&heap->weak_references, target) : NULL;
    if (known)
        return uk_retain(uk_impl_value(*known));

    for (struct recovery recovery = recovery_start(heap, 0);
         !uki_table_reserve(heap, &heap->weak_references);)
        if (!uki_recover(heap, &recovery))
            return uk_null();
    uk_value weak = new_box(heap, UK_KIND_WEAK, uk_null());
    if (uk_is_null(weak))
        return weak;
    *uki_table_add(heap, &heap->weak_references, target) = weak.bits;
    box_of(weak)->content = object;
    box_of(weak)->header.bits |= UK_BIT_TIED;
    target->bits |= UK_BIT_TIED;
    return weak;
}

uk_value uk_weak_lock(uk_value weak)
{
    return has_kind(weak, UK_KIND_WEAK) ? uk_retain(box_of(weak)->content) : uk_null();
}

void uki_clear_weak_reference(struct uk_heap *heap, struct uk_box *weak)
{
    struct uk_header *target = uk_impl_node(weak->content);
    uki_table_remove(&heap->weak_references, target);
    weak->content = uk_null();
    weak->header.bits &= ~(uint32_t)UK_BIT_TIED;
    uki_loosen(heap, target);
}
