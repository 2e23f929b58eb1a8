#include "table.h"

#include <string.h>

#include "side.h"

enum { FIRST_CAPACITY = 8, MOSTLY_EMPTY_SHARE = 8 };

static size_t home_of(const struct uk_table *table, const void *key)
{
    return (size_t)((uintptr_t)key * UINT64_C(0x9e3779b97f4a7c15) >> 32) & (table->capacity - 1);
}

static struct uk_table_entry *probe(const struct uk_table *table, const void *key)
{
    size_t at = home_of(table, key);
    while (table->entries[at].key && table->entries[at].key != key)
        at = (at + 1) & (table->capacity - 1);
    return &table->entries[at];
}

uintptr_t *uki_table_find(const struct uk_table *table, const void *key)
{
    struct uk_table_entry *entry = table->count ? probe(table, key) : NULL;
    return entry && entry->key ? &entry->word : NULL;
}

/* Moves the table to `entries`, unless that is NULL. */
static bool rehash(struct uk_heap *heap, struct uk_table *table, struct uk_table_entry *entries,
                   size_t capacity)
{
    if (!entries)
        return false;
    struct uk_table old = *table, fresh = {entries, table->count, capacity};
    for (size_t i = 0; i < old.capacity; i++)
        if (old.entries[i].key)
            *probe(&fresh, old.entries[i].key) = old.entries[i];
    *table = fresh;
    uki_table_clear(heap, &old);
    return true;
}

bool uki_table_reserve(struct uk_heap *heap, struct uk_table *table)
{
    if (4 * table->count < 3 * table->capacity)
        return true;
    size_t capacity = table->capacity ? 2 * table->capacity : FIRST_CAPACITY;
    return rehash(heap, table, uki_side_allocate(heap, capacity * sizeof *table->entries), capacity);
}

/* The capacity that `count` items fill by a quarter at most, or `capacity` if they fill enough of that. */
static size_t shrunk_capacity(size_t capacity, size_t count)
{
    while (capacity > FIRST_CAPACITY && count * MOSTLY_EMPTY_SHARE < capacity)
        capacity /= 2;
    return capacity;
}

void uki_table_shrink(struct uk_heap *heap, struct uk_table *table)
{
    size_t capacity = shrunk_capacity(table->capacity, table->count);
    if (capacity < table->capacity)
        rehash(heap, table, uki_side_allocate_smaller(heap, capacity * sizeof *table->entries), capacity);
}

uintptr_t *uki_table_add(struct uk_heap *heap, struct uk_table *table, const void *key)
{
    if (!uki_table_reserve(heap, table))
        return NULL;
    struct uk_table_entry *entry = probe(table, key);
    if (!entry->key) {
        *entry = (struct uk_table_entry){key, 0};
        table->count++;
    }
    return &entry->word;
}

void uki_table_remove(struct uk_table *table, const void *key)
{
    size_t mask = table->capacity - 1;
    size_t gap = (size_t)(probe(table, key) - table->entries);
    for (size_t at = (gap + 1) & mask; table->entries[at].key; at = (at + 1) & mask) {
        size_t from_home = (at - home_of(table, table->entries[at].key)) & mask;
        if (from_home >= ((at - gap) & mask)) {
            table->entries[gap] = table->entries[at];
            gap = at;
        }
    }
    table->entries[gap].key = NULL;
    table->count--;
}

void uki_table_rekey(struct uk_table *table, const void *old, const void *key)
{
    uintptr_t word = probe(table, old)->word;
    uki_table_remove(table, old);
    *probe(table, key) = (struct uk_table_entry){key, word};
    table->count++;
}

void uki_table_clear(struct uk_heap *heap, struct uk_table *table)
{
    uki_side_free(heap, table->entries, table->capacity * sizeof *table->entries);
    *table = (struct uk_table){0};
}

/* Moves the list to `nodes`, unless that is NULL. Not realloc: a debugger may read the list at any moment. */
static bool move_list(struct uk_heap *heap, struct uk_node_list *list, struct uk_header **nodes,
                      size_t capacity)
{
    if (!nodes)
        return false;
    struct uk_node_list old = *list;
    if (old.count)
        memcpy(nodes, old.nodes, old.count * sizeof *nodes);
    uk_impl_in_order();
    list->nodes = nodes;
    list->capacity = capacity;
    uk_impl_in_order();
    uki_list_clear(heap, &old);
    return true;
}

bool uki_list_reserve(struct uk_heap *heap, struct uk_node_list *list, size_t count)
{
    if (count <= list->capacity)
        return true;
    size_t capacity = list->capacity ? 2 * list->capacity : FIRST_CAPACITY;
    return move_list(heap, list, uki_side_allocate(heap, capacity * sizeof *list->nodes), capacity);
}

void uki_list_push(struct uk_node_list *list, struct uk_header *node)
{
    list->nodes[list->count] = node;
    uk_impl_in_order();
    list->count++;
}

void uki_list_shrink(struct uk_heap *heap, struct uk_node_list *list, size_t count)
{
    size_t capacity = shrunk_capacity(list->capacity, count);
    if (capacity < list->capacity)
        move_list(heap, list, uki_side_allocate_smaller(heap, capacity * sizeof *list->nodes), capacity);
}

void uki_list_clear(struct uk_heap *heap, struct uk_node_list *list)
{
    uki_side_free(heap, list->nodes, list->capacity * sizeof *list->nodes);
    *list = (struct uk_node_list){0};
}
