#include "weak_map.h"

#include "collect.h"
#include "copy_on_write.h"
#include "recovery.h"
#include "side.h"
#include "ties.h"

static struct weak_map *map_in(const struct uk_header *node)
{
    return (struct weak_map *)(uintptr_t)((const struct uk_box *)node)->content.bits;
}

static struct ephemeron *entry_in(const struct uk_table *table, const void *key)
{
    uintptr_t *entry = uki_table_find(table, key);
    return entry ? (struct ephemeron *)*entry : NULL;
}

struct ephemeron *uki_first_entry(const struct uk_heap *heap, const struct uk_header *node)
{
    return kind_of(node) == UK_KIND_WEAK_MAP ? (struct ephemeron *)map_in(node)->record.first
                                             : entry_in(&heap->weak_keys, node);
}

/* Both tables must have room. The entry has no value yet, since a debugger sees that only once it is linked.
 */
static void link_entry(struct uk_heap *heap, struct weak_map *map, struct ephemeron *entry, uk_value key)
{
    uintptr_t *first = uki_table_add(heap, &heap->weak_keys, uk_impl_node(key));
    *entry = (struct ephemeron){
        .record.key = key, .link = map->end, .next_of_key = (struct ephemeron *)*first, .map = map};
    if (entry->next_of_key)
        entry->next_of_key->previous_of_key = entry;
    *first = *uki_table_add(heap, &map->by_key, uk_impl_node(key)) = (uintptr_t)entry;
    uk_impl_node(key)->bits |= UK_BIT_TIED;
    uk_impl_in_order();
    *map->end = &entry->record;
    map->end = &entry->record.next;
}

static void unlink_entry(struct uk_heap *heap, struct ephemeron *entry)
{
    struct uk_header *key = uk_impl_node(entry->record.key);
    struct ephemeron *next = (struct ephemeron *)entry->record.next;
    *entry->link = entry->record.next;
    uk_impl_in_order();
    *(next ? &next->link : &entry->map->end) = entry->link;
    uki_table_remove(&entry->map->by_key, key);
    uki_table_shrink(heap, &entry->map->by_key);
    if (entry->next_of_key)
        entry->next_of_key->previous_of_key = entry->previous_of_key;
    if (entry->previous_of_key) {
        entry->previous_of_key->next_of_key = entry->next_of_key;
    } else if (entry->next_of_key) {
        *uki_table_find(&heap->weak_keys, key) = (uintptr_t)entry->next_of_key;
    } else {
        uki_table_remove(&heap->weak_keys, key);
        uki_loosen(heap, key);
    }
}

static void free_map(struct uk_heap *heap, struct weak_map *map)
{
    *map->link = map->next;
    if (map->next)
        map->next->link = map->link;
    uki_table_clear(heap, &map->by_key);
    uki_side_free(heap, map, sizeof *map);
}

void uki_weak_maps_forget(struct uk_heap *heap, struct uk_header *node)
{
    for (struct ephemeron *entry; (entry = uki_first_entry(heap, node));) {
        unlink_entry(heap, entry);
        if (entry->is_visited || !is_counted(heap)) {
            uki_side_free(heap, entry, sizeof *entry);
        } else {
            entry->next_of_key = heap->dead_entries;
            heap->dead_entries = entry;
        }
    }
    if (kind_of(node) == UK_KIND_WEAK_MAP) {
        struct weak_map *map = map_in(node);
        ((struct uk_box *)node)->content = uk_null();
        node->bits &= ~(uint32_t)UK_BIT_TIED;
        uk_impl_in_order();
        free_map(heap, map);
    }
}

void uki_weak_maps_move(struct uk_heap *heap, const struct uk_header *old, struct uk_header *moved)
{
    if (kind_of(moved) == UK_KIND_WEAK_MAP) {
        map_in(moved)->node = moved;
        return;
    }
    struct ephemeron *entry = entry_in(&heap->weak_keys, old);
    if (entry)
        uki_table_rekey(&heap->weak_keys, old, moved);
    for (; entry; entry = entry->next_of_key) {
        entry->record.key = value_of(moved);
        uki_table_rekey(&entry->map->by_key, old, moved);
    }
}

uk_value uki_take_dead_value(struct uk_heap *heap)
{
    struct ephemeron *entry = heap->dead_entries;
    uk_value value = entry->record.value;
    heap->dead_entries = entry->next_of_key;
    uki_side_free(heap, entry, sizeof *entry);
    return value;
}

void uki_weak_maps_sweep(struct uk_heap *heap, uint32_t mark_sense)
{
    for (struct weak_map *map = heap->weak_maps, *next_map; map; map = next_map) {
        next_map = map->next;
        if ((map->node->bits & UK_BIT_MARK) != mark_sense) {
            uki_weak_maps_forget(heap, map->node);
            continue;
        }
        for (struct ephemeron *entry = (struct ephemeron *)map->record.first, *next; entry; entry = next) {
            next = (struct ephemeron *)entry->record.next;
            if (entry->is_visited) {
                entry->is_visited = false;
            } else {
                unlink_entry(heap, entry);
                uki_side_free(heap, entry, sizeof *entry);
            }
        }
    }
}

void uki_weak_maps_drop(struct uk_heap *heap)
{
    for (struct weak_map *map = heap->weak_maps, *next_map; map; map = next_map) {
        next_map = map->next;
        for (struct uk_ephemeron *entry = map->record.first, *next; entry; entry = next) {
            next = entry->next;
            uki_side_free(heap, entry, sizeof(struct ephemeron));
        }
        free_map(heap, map);
    }
    uki_table_clear(heap, &heap->weak_keys);
}

uk_value uk_weak_map_new(struct uk_heap *heap)
{
    require_layout(2);
    struct weak_map *map;
    for (struct recovery recovery = recovery_start(heap, 0); !(map = uki_side_allocate(heap, sizeof *map));)
        if (!uki_recover(heap, &recovery))
            return uk_null();
    struct uk_box *box = allocate(heap, sizeof *box, UK_KIND_WEAK_MAP | UK_BIT_TIED);
    if (!box) {
        uki_side_free(heap, map, sizeof *map);
        return uk_null();
    }
    *map = (struct weak_map){
        .end = &map->record.first, .node = &box->header, .next = heap->weak_maps, .link = &heap->weak_maps};
    if (map->next)
        map->next->link = &map->next;
    heap->weak_maps = map;
    box->content = value_of(map);
    return publish(heap, &box->header);
}

size_t uk_weak_map_length(uk_value map)
{
    return has_kind(map, UK_KIND_WEAK_MAP) ? map_in(uk_impl_node(map))->by_key.count : 0;
}

static struct ephemeron *find_entry(uk_value map, uk_value key)
{
    bool is_valid = has_kind(map, UK_KIND_WEAK_MAP) && has_kind(key, UK_KIND_OBJECT);
    return is_valid ? entry_in(&map_in(uk_impl_node(map))->by_key, uk_impl_node(key)) : NULL;
}

const uk_value *uk_weak_map_find(uk_value map, uk_value key)
{
    struct ephemeron *entry = find_entry(map, key);
    return entry ? &entry->record.value : NULL;
}

static bool expect_map_and_key(struct uk_heap *heap, uk_value map, uk_value key)
{
    return expect_kind(heap, &map, UK_KIND_WEAK_MAP) && expect_kind(heap, &key, UK_KIND_OBJECT);
}

/* Takes the map as a value, which a trace between two attempts then finds on the stack. */
static struct ephemeron *try_to_add(struct uk_heap *heap, uk_value map, uk_value key)
{
    struct weak_map *record = map_in(uk_impl_node(map));
    struct ephemeron *entry = NULL;
    if (uki_table_reserve(heap, &record->by_key) && uki_table_reserve(heap, &heap->weak_keys))
        entry = uki_side_allocate(heap, sizeof *entry);
    if (entry)
        link_entry(heap, record, entry, key);
    return entry;
}

static struct ephemeron *add_entry(struct uk_heap *heap, uk_value map, uk_value key)
{
    struct recovery recovery = recovery_start(heap, 0);
    struct ephemeron *entry;
    uki_collect_before_growing(heap, sizeof *entry);
    while (!(entry = try_to_add(heap, map, key)) && uki_recover(heap, &recovery))
        continue;
    return entry;
}

bool uk_weak_map_set(struct uk_heap *heap, uk_value map, uk_value key, uk_value given)
{
    check_use(heap, given);
    struct ephemeron *entry = NULL;
    if (expect_map_and_key(heap, map, key) && !(entry = find_entry(map, key)))
        entry = add_entry(heap, map, key);
    if (entry)
        uk_assign(heap, &entry->record.value, given);
    else
        uk_release(heap, given);
    return entry != NULL;
}

bool uk_weak_map_remove(struct uk_heap *heap, uk_value map, uk_value key)
{
    if (!expect_map_and_key(heap, map, key))
        return false;
    struct ephemeron *entry = find_entry(map, key);
    if (!entry)
        return true;
    uk_value value = entry->record.value;
    unlink_entry(heap, entry);
    uki_side_free(heap, entry, sizeof *entry);
    uk_release(heap, value);
    return true;
}

uk_value uk_weak_map_keys(struct uk_heap *heap, uk_value map)
{
    if (!expect_kind(heap, &map, UK_KIND_WEAK_MAP))
        return uk_null();
    struct uk_array *keys = uki_array_new(heap, UK_KIND_VEC, uk_weak_map_length(map));
    if (!keys)
        return uk_null();
    /* The allocation may have collected, which can only have removed entries. */
    for (const struct uk_ephemeron *entry = map_in(uk_impl_node(map))->record.first; entry;
         entry = entry->next)
        items_of(keys)[keys->length++] = uk_retain(entry->key);
    return publish(heap, &keys->header);
}
