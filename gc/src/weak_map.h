/* Weak maps. Each entry is an ephemeron in side memory, and is on a list of its map and on a list of its key.
 * So a collector finds it from whichever of the two it reaches later, in linear time overall. */
#ifndef UNKNOT_GC_WEAK_MAP_H
#define UNKNOT_GC_WEAK_MAP_H

#include "heap.h"
#include "node.h"

struct weak_map {
    struct uk_weak_map record;
    struct uk_ephemeron **end; /* the null link after the last entry */
    struct uk_table by_key;
    struct uk_header *node;
    struct weak_map *next, **link; /* among the heap's maps */
};

struct ephemeron {
    struct uk_ephemeron record;
    struct uk_ephemeron **link; /* the pointer that leads to it in its map */
    struct ephemeron *next_of_key, *previous_of_key;
    struct weak_map *map;
    /* Set only during a collection: a trace has followed the edge to the value, or trial deletion has deleted
     * it. */
    bool is_visited;
};

/* The entries of a node: those in it if it is a map, and otherwise those whose key it is. */
struct ephemeron *uki_first_entry(const struct uk_heap *heap, const struct uk_header *node);

static inline struct ephemeron *next_entry(const struct uk_header *node, const struct ephemeron *entry)
{
    return node == entry->map->node ? (struct ephemeron *)entry->record.next : entry->next_of_key;
}

/* The entry's key if `node` is its map, and otherwise its map. */
static inline struct uk_header *other_holder(const struct uk_header *node, const struct ephemeron *entry)
{
    return node == entry->map->node ? uk_impl_node(entry->record.key) : entry->map->node;
}

/* The parts of uki_untie and uki_move_ties that concern weak maps. */
void uki_weak_maps_forget(struct uk_heap *heap, struct uk_header *node);
void uki_weak_maps_move(struct uk_heap *heap, const struct uk_header *old, struct uk_header *moved);
/* Frees the first of `heap->dead_entries`, and returns its value, which the caller must release. */
uk_value uki_take_dead_value(struct uk_heap *heap);
/* Ends a trace: frees the entries that it did not visit, and the maps that it did not mark. */
void uki_weak_maps_sweep(struct uk_heap *heap, uint32_t mark_sense);
/* Frees all side memory of weak maps, without touching any node. */
void uki_weak_maps_drop(struct uk_heap *heap);

#endif
