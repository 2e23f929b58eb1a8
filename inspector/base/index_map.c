#include "inspector/base/index_map.h"

#include "inspector/base/column.h"

enum { FIRST_CAPACITY = 64 };

static struct index_slot *slot_for(const struct index_map *map, uint64_t key)
{
    size_t mask = map->capacity - 1;
    size_t at = hash_word(key) & mask;
    while (map->slots[at].index_plus_one && map->slots[at].key != key)
        at = (at + 1) & mask;
    return &map->slots[at];
}

static bool grow(struct index_map *map)
{
    struct index_map larger = {.count = map->count,
                               .capacity = map->capacity ? map->capacity * 2 : FIRST_CAPACITY};
    larger.slots = column_create(larger.capacity, sizeof *larger.slots);
    if (!larger.slots)
        return false;
    for (size_t i = 0; i < map->capacity; i++) {
        if (map->slots[i].index_plus_one)
            *slot_for(&larger, map->slots[i].key) = map->slots[i];
    }
    column_destroy(map->slots);
    *map = larger;
    return true;
}

uint32_t index_map_get(const struct index_map *map, uint64_t key)
{
    return map->capacity ? slot_for(map, key)->index_plus_one - 1 : INDEX_NONE;
}

bool index_map_put(struct index_map *map, uint64_t key, uint32_t index)
{
    if (map->count >= map->capacity / 2 && !grow(map))
        return false;
    struct index_slot *slot = slot_for(map, key);
    map->count += !slot->index_plus_one;
    *slot = (struct index_slot){key, index + 1};
    return true;
}

void index_map_deinit(struct index_map *map)
{
    column_destroy(map->slots);
    *map = (struct index_map){0};
}
