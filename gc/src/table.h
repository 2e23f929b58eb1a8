/* A hash table from addresses to words, and a growing list of nodes. Both are empty when zeroed. Their
 * memory is side memory of `heap`, which may be NULL. */
#ifndef UNKNOT_GC_TABLE_H
#define UNKNOT_GC_TABLE_H

#include <unknot/gc.h>

uintptr_t *uki_table_find(const struct uk_table *table, const void *key);
/* Makes room for one more key. */
bool uki_table_reserve(struct uk_heap *heap, struct uk_table *table);
/* Finds the key, or adds it with zero. NULL if there is no room. */
uintptr_t *uki_table_add(struct uk_heap *heap, struct uk_table *table, const void *key);
/* The key must be present. Later entries of its probe sequence may move back, one of them into its place. */
void uki_table_remove(struct uk_table *table, const void *key);
/* Moves the word of `old` to `key`, which must be absent. Never allocates. */
void uki_table_rekey(struct uk_table *table, const void *old, const void *key);
/* Does nothing unless the table is mostly empty, and leaves room for one more key. */
void uki_table_shrink(struct uk_heap *heap, struct uk_table *table);
void uki_table_clear(struct uk_heap *heap, struct uk_table *table);

/* Makes room for `count` nodes in all, which is at most one more than there is room for. */
bool uki_list_reserve(struct uk_heap *heap, struct uk_node_list *list, size_t count);
/* The list must have room. */
void uki_list_push(struct uk_node_list *list, struct uk_header *node);
/* Does nothing unless `count` nodes leave the list mostly empty, and leaves room for more than those. */
void uki_list_shrink(struct uk_heap *heap, struct uk_node_list *list, size_t count);
void uki_list_clear(struct uk_heap *heap, struct uk_node_list *list);

#endif
