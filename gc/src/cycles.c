/* The two cycle collectors of counted mode. Both try deleting every edge among a set of nodes: the
 * whole heap, or what the possible roots reach. A node whose count stays above zero is held from
 * outside the set, and so is all that it reaches. The rest is garbage.
 *
 * Grey: its edges are deleted. White: grey, and not known to be held. Black: its edges count again.
 * Negative counts (static values, nodes halfway through their release) take no part. */
#include "allocate.h"
#include "collect.h"
#include "release.h"
#include "walk.h"

static inline struct uk_header *counted_child(uk_value value)
{
    return uk_impl_is_node(value) && uk_impl_node(value)->count >= 0 ? uk_impl_node(value) : NULL;
}

static inline void delete_edges(struct uk_header *node)
{
    struct slots slots = slots_of(node);
    paint(node, UK_GREY);
    for (size_t i = 0; i < slots.count; i++) {
        struct uk_header *child = counted_child(slots.first[i]);
        if (child)
            child->count--;
    }
}

/* Turns `node` and all that it reaches black, and gives their children their counts back. */
static inline void restore_from(struct uk_header *node, struct uk_header **stack)
{
    struct uk_header **top = stack;
    paint(node, UK_BLACK);
    for (;;) {
        struct slots slots = slots_of(node);
        for (size_t i = 0; i < slots.count; i++) {
            struct uk_header *child = counted_child(slots.first[i]);
            if (!child)
                continue;
            child->count++;
            if (colour_of(child) != UK_BLACK) {
                paint(child, UK_BLACK);
                *top++ = child;
            }
        }
        if (top == stack)
            return;
        node = *--top;
    }
}

static inline void scan(struct uk_header *node, struct uk_header **stack)
{
    if (colour_of(node) != UK_GREY)
        return;
    if (node->count > 0)
        restore_from(node, stack);
    else
        paint(node, UK_WHITE);
}

static bool wants_destructors(const struct uk_heap *heap)
{
    return heap->options.cycle_destructors && heap->destructors_left;
}

/* Garbage with a destructor goes on the doomed list, which holds it. It is garbage again, for a later
 * run, only if the destructor leaves it so. All are listed before any is restored, or the first would
 * hide the others. */
static void doom(struct uk_heap *heap, struct uk_header *node)
{
    if (colour_of(node) != UK_WHITE || !(node->bits & UK_BIT_DESTRUCTOR))
        return;
    paint(node, UK_GREY);
    if (uki_list_push(&heap->record.doomed, node))
        node->count++;
}

static void spare_if_doomed(struct uk_header *node, struct uk_header **stack)
{
    if (colour_of(node) == UK_GREY)
        restore_from(node, stack);
}

/* Its children have lost its edges already. */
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
    paint(node, UK_BLACK);
    deallocate(heap, node);
}

static size_t decrement_heap(struct uk_heap *heap)
{
    size_t values = 0;
    struct walk walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));) {
        if (is_whole_value(node)) {
            delete_edges(node);
            values++;
        } else {
            paint(node, UK_BLACK); /* a count may overflow while its node is purple */
        }
    }
    return values;
}

static void scan_and_restore_heap(struct uk_heap *heap, struct uk_header **stack)
{
    struct walk walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));)
        scan(node, stack);
}

static void doom_heap(struct uk_heap *heap, struct uk_header **stack)
{
    struct walk walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));)
        doom(heap, node);
    walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));)
        spare_if_doomed(node, stack);
}

static struct outcome free_white_heap(struct uk_heap *heap, size_t values)
{
    struct outcome outcome = {.survivors = values};
    struct walk walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));)
        free_if_white(heap, node, &outcome);
    return outcome;
}

struct outcome uki_collect_whole_heap(struct uk_heap *heap, struct uk_header **scratch)
{
    uki_flush_quarantine(heap);
    uki_take_roots(heap, NULL);
    size_t values = decrement_heap(heap);
    scan_and_restore_heap(heap, scratch);
    if (wants_destructors(heap))
        doom_heap(heap, scratch);
    return free_white_heap(heap, values);
}

/* Extends `nodes` from the roots to all that they reach, and returns the new count. */
static size_t mark_grey(struct uk_header **nodes, size_t count)
{
    for (size_t next = 0; next < count; next++) {
        struct uk_header *node = nodes[next];
        struct slots slots = slots_of(node);
        paint(node, UK_GREY);
        for (size_t i = 0; i < slots.count; i++) {
            struct uk_header *child = counted_child(slots.first[i]);
            if (!child)
                continue;
            child->count--;
            if (colour_of(child) == UK_BLACK) {
                paint(child, UK_GREY);
                nodes[count++] = child;
            }
        }
    }
    return count;
}

struct outcome uki_collect_from_roots(struct uk_heap *heap, struct uk_header **scratch)
{
    struct uk_header **nodes = scratch;
    size_t count = mark_grey(nodes, uki_take_roots(heap, nodes));
    struct uk_header **stack = nodes + count;
    for (size_t i = 0; i < count; i++)
        scan(nodes[i], stack);
    if (wants_destructors(heap)) {
        for (size_t i = 0; i < count; i++)
            doom(heap, nodes[i]);
        for (size_t i = 0; i < count; i++)
            spare_if_doomed(nodes[i], stack);
    }
    struct outcome outcome = {.survivors = count};
    for (size_t i = 0; i < count; i++)
        free_if_white(heap, nodes[i], &outcome);
    return outcome;
}
