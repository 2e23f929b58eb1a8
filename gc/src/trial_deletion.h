/* The steps that the two cycle collectors of counted mode share. Both use trial deletion of every edge within
 * a set of nodes: the whole heap, or what the possible roots reach. A node whose count stays above zero is
 * held from outside the set, and so is everything it reaches. The rest is garbage.
 *
 * A grey node has had its edges deleted. A white node was grey and is not known to be held. A black node's
 * edges are counted again. Nodes with negative counts (static, or partly released) take no part. */
#ifndef UNKNOT_GC_TRIAL_DELETION_H
#define UNKNOT_GC_TRIAL_DELETION_H

#include "allocate.h"
#include "collect.h"
#include "ties.h"

static inline struct uk_header *counted_child(uk_value value)
{
    return uk_impl_is_node(value) && uk_impl_node(value)->count >= 0 ? uk_impl_node(value) : NULL;
}

/* Unless `top` is NULL, a child that was black turns grey and is pushed there. Returns the new top. */
static ALWAYS_INLINE struct uk_header **delete_edge(uk_value value, struct uk_header **top)
{
    struct uk_header *child = counted_child(value);
    if (!child)
        return top;
    child->count--;
    if (top && colour_of(child) == UK_BLACK) {
        set_colour(child, UK_GREY);
        *top++ = child;
    }
    return top;
}

/* The edge of a weak map's entry goes as soon as either the map or the key is in the set. */
__attribute__((noinline, unused)) static struct uk_header **
delete_tied_edges(struct uk_heap *heap, struct uk_header *node, struct uk_header **top)
{
    const uk_value *slot;
    for (size_t i = 0; (slot = uki_data_slot(node, i)); i++)
        top = delete_edge(*slot, top);
    for (struct ephemeron *entry = uki_first_entry(heap, node); entry; entry = next_entry(node, entry)) {
        if (!entry->is_visited)
            top = delete_edge(entry->record.value, top);
        entry->is_visited = true;
    }
    return top;
}

static ALWAYS_INLINE struct uk_header **delete_edges(struct uk_heap *heap, struct uk_header *node,
                                                     struct uk_header **top)
{
    struct slots slots = slots_of(node);
    set_colour(node, UK_GREY);
    for (size_t i = 0; i < slots.count; i++)
        top = delete_edge(slots.first[i], top);
    return UK_IMPL_RARELY(node->bits & UK_BIT_TIED) ? delete_tied_edges(heap, node, top) : top;
}

static ALWAYS_INLINE struct uk_header **restore_edge(uk_value value, struct uk_header **top)
{
    struct uk_header *child = counted_child(value);
    if (!child)
        return top;
    child->count++;
    if (colour_of(child) != UK_BLACK) {
        set_colour(child, UK_BLACK);
        *top++ = child;
    }
    return top;
}

/* The edge of a weak map's entry comes back once both the map and the key are black. */
__attribute__((noinline, unused)) static struct uk_header **
restore_tied_edges(struct uk_heap *heap, struct uk_header *node, struct uk_header **top)
{
    const uk_value *slot;
    for (size_t i = 0; (slot = uki_data_slot(node, i)); i++)
        top = restore_edge(*slot, top);
    for (struct ephemeron *entry = uki_first_entry(heap, node); entry; entry = next_entry(node, entry)) {
        if (!entry->is_visited || colour_of(other_holder(node, entry)) != UK_BLACK)
            continue;
        entry->is_visited = false;
        top = restore_edge(entry->record.value, top);
    }
    return top;
}

/* Turns `node` and all that it reaches black, and gives their children their counts back. */
static inline void restore_from(struct uk_heap *heap, struct uk_header *node, struct uk_header **stack)
{
    struct uk_header **top = stack;
    set_colour(node, UK_BLACK);
    for (;;) {
        struct slots slots = slots_of(node);
        for (size_t i = 0; i < slots.count; i++)
            top = restore_edge(slots.first[i], top);
        if (UK_IMPL_RARELY(node->bits & UK_BIT_TIED))
            top = restore_tied_edges(heap, node, top);
        if (top == stack)
            return;
        node = *--top;
    }
}

static inline void scan(struct uk_heap *heap, struct uk_header *node, struct uk_header **stack)
{
    if (colour_of(node) != UK_GREY)
        return;
    if (node->count > 0)
        restore_from(heap, node, stack);
    else
        set_colour(node, UK_WHITE);
}

/* Puts a white node with a destructor on the finalizer queue, which holds a reference to it. A later
 * collection frees the node unless its destructor resurrects it. All such nodes must be queued before any is
 * restored, or restoring the first would blacken the others and hide them. */
static inline void enqueue_if_finalizable(struct uk_heap *heap, struct uk_header *node)
{
    if (colour_of(node) != UK_WHITE || !(node->bits & UK_BIT_DESTRUCTOR) ||
        !(heap->options.cycle_destructors || has_data_fields(node)))
        return;
    set_colour(node, UK_GREY);
    uki_list_push(&heap->record.doomed, node);
    node->count++;
}

static inline void restore_if_enqueued(struct uk_heap *heap, struct uk_header *node, struct uk_header **stack)
{
    if (colour_of(node) == UK_GREY)
        restore_from(heap, node, stack);
}

/* Trial deletion has already subtracted a white node's edges from its children's counts. */
static inline void free_if_white(struct uk_heap *heap, struct uk_header *node, struct outcome *outcome)
{
    if (colour_of(node) != UK_WHITE)
        return;
    outcome->survivors--;
    outcome->freed++;
    outcome->freed_objects += kind_of(node) == UK_KIND_OBJECT;
    if (UK_IMPL_RARELY(node->bits & (UK_BIT_TIED | UK_BIT_DESTRUCTOR))) {
        heap->destructors_left -= (node->bits & UK_BIT_DESTRUCTOR) != 0;
        if (node->bits & UK_BIT_TIED)
            uki_untie(heap, node);
    }
    set_colour(node, UK_BLACK);
    deallocate(heap, node);
}

#endif
