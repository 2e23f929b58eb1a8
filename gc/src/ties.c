#include "ties.h"

static struct uk_box *weak_reference_to(const struct uk_heap *heap, const struct uk_header *object)
{
    uintptr_t *weak = uki_table_find(&heap->weak_references, object);
    return weak ? (struct uk_box *)*weak : NULL;
}

bool uki_is_tied(const struct uk_heap *heap, const struct uk_header *node)
{
    if (kind_of(node) == UK_KIND_WEAK || kind_of(node) == UK_KIND_WEAK_MAP)
        return !uk_is_null(((const struct uk_box *)node)->content);
    return has_data_fields(node) || weak_reference_to(heap, node) || uki_table_find(&heap->weak_keys, node);
}

void uki_loosen(const struct uk_heap *heap, struct uk_header *node)
{
    if (!uki_is_tied(heap, node))
        node->bits &= ~(uint32_t)UK_BIT_TIED;
}

void uki_untie(struct uk_heap *heap, struct uk_header *node)
{
    struct uk_box *weak =
        kind_of(node) == UK_KIND_WEAK ? (struct uk_box *)node : weak_reference_to(heap, node);
    if (weak)
        uki_clear_weak_reference(heap, weak);
    uki_weak_maps_forget(heap, node);
}

void uki_move_ties(struct uk_heap *heap, const struct uk_header *old, struct uk_header *moved)
{
    if (kind_of(moved) == UK_KIND_WEAK) {
        const struct uk_header *target = uk_impl_node(((struct uk_box *)moved)->content);
        *uki_table_find(&heap->weak_references, target) = (uintptr_t)moved;
        return;
    }
    struct uk_box *weak = weak_reference_to(heap, old);
    if (weak) {
        weak->content = value_of(moved);
        uki_table_rekey(&heap->weak_references, old, moved);
    }
    uki_weak_maps_move(heap, old, moved);
}
