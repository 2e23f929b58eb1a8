/* A hash table from addresses to words, and a growing list of nodes. Both are empty when zeroed. */
#ifndef UNKNOT_GC_TABLE_H
#define UNKNOT_GC_TABLE_H

#include <unknot/gc.h>

struct table_entry {
    const void *key; /* NULL where free */
    uintptr_t word;
};

struct table {
    struct table_entry *entries;
    size_t count;
    size_t capacity;
};

uintptr_t *uki_table_find(const struct table *table, const void *key);
/* Finds the key, or adds it with zero. NULL if memory ran out. */
uintptr_t *uki_table_add(struct table *table, const void *key);
/* The key must be present. Later entries of its probe sequence may move back, one of them into its place. */
void uki_table_remove(struct table *table, const void *key);
/* Moves the word of `old` to `key`, which must be absent. Never allocates. */
void uki_table_rekey(struct table *table, const void *old, const void *key);
void uki_table_clear(struct table *table);

/* Makes room for one more node. */
bool uki_list_reserve(struct uk_node_list *list);
bool uki_list_push(struct uk_node_list *list, struct uk_header *node);
void uki_list_clear(struct uk_node_list *list);

#endif
