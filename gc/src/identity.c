#include "identity.h"

#include "debug.h"
#include "node.h"

uint32_t uk_identity_hash(struct uk_heap *heap, uk_value object)
{
    check_use(heap, object);
    if (!has_kind(object, UK_KIND_OBJECT))
        return fail(heap, UK_ERROR_TYPE);
    struct uk_header *node = uk_impl_node(object);
    if (!is_counted(heap) && (node->bits & UK_BIT_MOVED))
        return (uint32_t)*uki_table_find(&heap->record.moved_hashes, node);
    node->bits |= is_counted(heap) ? UK_BIT_COUNTED_HASHED : UK_BIT_HASHED;
    return UK_HASH_OF_ADDRESS(object.bits);
}

bool uki_reserve_moved_hash(struct uk_heap *heap, const struct uk_header *object)
{
    enum uk_error earlier = heap->error;
    bool has_room = (object->bits & UK_BIT_MOVED) || uki_table_reserve(heap, &heap->record.moved_hashes);
    heap->error = earlier;
    return has_room;
}

void uki_move_hash(struct uk_heap *heap, const struct uk_header *old, struct uk_header *moved)
{
    if (moved->bits & UK_BIT_MOVED)
        uki_table_rekey(&heap->record.moved_hashes, old, moved);
    else
        *uki_table_add(heap, &heap->record.moved_hashes, moved) = UK_HASH_OF_ADDRESS((uintptr_t)old);
    moved->bits |= UK_BIT_MOVED;
}

/* A removal may move a later entry into the current place, hence the inner loop. */
void uki_sweep_hashes(struct uk_heap *heap, uint32_t mark_sense)
{
    struct uk_table *table = &heap->record.moved_hashes;
    for (size_t i = 0; i < table->capacity; i++) {
        const struct uk_table_entry *entry = &table->entries[i];
        while (entry->key && (((const struct uk_header *)entry->key)->bits & UK_BIT_MARK) != mark_sense)
            uki_table_remove(table, entry->key);
    }
}
