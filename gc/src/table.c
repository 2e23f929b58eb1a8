#include "table.h"

#include <stdlib.h>
#include <string.h>

enum { FIRST_CAPACITY = 16 };

static size_t home_of(const struct table *table, const void *key)
{
    return (size_t)((uintptr_t)key * UINT64_C(0x9e3779b97f4a7c15) >> 32) & (table->capacity - 1);
}

static struct table_entry *probe(const struct table *table, const void *key)
{
    size_t at = home_of(table, key);
    while (table->entries[at].key && table->entries[at].key != key)
        at = (at + 1) & (table->capacity - 1);
    return &table->entries[at];
}

uintptr_t *uki_table_find(const struct table *table, const void *key)
{
    struct table_entry *entry = table->count ? probe(table, key) : NULL;
    return entry && entry->key ? &entry->word : NULL;
}

static bool grow(struct table *table)
{
    struct table grown = {.count = table->count};
    grown.capacity = table->capacity ? 2 * table->capacity : FIRST_CAPACITY;
    grown.entries = calloc(grown.capacity, sizeof *grown.entries);
    if (!grown.entries)
        return false;
    for (size_t i = 0; i < table->capacity; i++)
        if (table->entries[i].key)
            *probe(&grown, table->entries[i].key) = table->entries[i];
    free(table->entries);
    *table = grown;
    return true;
}

uintptr_t *uki_table_add(struct table *table, const void *key)
{
    if (2 * table->count >= table->capacity && !grow(table))
        return NULL;
    struct table_entry *entry = probe(table, key);
    if (!entry->key) {
        *entry = (struct table_entry){key, 0};
        table->count++;
    }
    return &entry->word;
}

void uki_table_remove(struct table *table, const void *key)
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

void uki_table_rekey(struct table *table, const void *old, const void *key)
{
    uintptr_t word = probe(table, old)->word;
    uki_table_remove(table, old);
    *probe(table, key) = (struct table_entry){key, word};
    table->count++;
}

void uki_table_clear(struct table *table)
{
    free(table->entries);
    *table = (struct table){0};
}

/* Not realloc: a debugger may read the list at any moment. */
bool uki_list_reserve(struct uk_node_list *list)
{
    if (list->count < list->capacity)
        return true;
    size_t capacity = list->capacity ? 2 * list->capacity : FIRST_CAPACITY;
    struct uk_header **old = list->nodes, **nodes = malloc(capacity * sizeof *nodes);
    if (!nodes)
        return false;
    if (old)
        memcpy(nodes, old, list->count * sizeof *nodes);
    uk_impl_in_order();
    list->nodes = nodes;
    list->capacity = capacity;
    uk_impl_in_order();
    free(old);
    return true;
}

bool uki_list_push(struct uk_node_list *list, struct uk_header *node)
{
    if (!uki_list_reserve(list))
        return false;
    list->nodes[list->count] = node;
    uk_impl_in_order();
    list->count++;
    return true;
}

void uki_list_clear(struct uk_node_list *list)
{
    free(list->nodes);
    *list = (struct uk_node_list){0};
}
