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

/* Returns the black nodes, as they were before any garbage was spared. */
static struct census doom_heap(struct uk_heap *heap, struct uk_header **stack)
{
    struct census live = {0};
    struct walk walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));) {
        if (colour_of(node) == UK_BLACK)
            census_add(&live, node);
        doom(heap, node);
    }
    walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));)
        spare_if_doomed(node, stack);
    return live;
}

static struct outcome free_white_heap(struct uk_heap *heap, size_t values)
{
    struct outcome outcome = {.survivors = values};
    struct walk walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));)
        free_if_white(heap, node, &outcome);
    return outcome;
}

/* The doomed share lines with the live, so they are charged their part of all that is filled. Much of that
 * may be explicit allocations, so the charge is at most a line for each granule. */
static void set_doomed_apart(struct uk_heap *heap, struct census live, struct outcome *outcome)
{
    outcome->doomed = outcome->survivors - live.values;
    outcome->survivors = live.values;
    if (!outcome->doomed)
        return;
    uki_sweep(heap);
    size_t all = uki_census(heap).bytes, doomed = all - live.bytes;
    size_t part = (size_t)((double)filled_bytes(heap) * (double)doomed / (double)all);
    outcome->doomed_bytes = smaller(part, doomed * (UK_LINE_BYTES / UK_GRANULE_BYTES));
}

struct outcome uki_collect_whole_heap(struct uk_heap *heap, struct uk_header **scratch)
{
    uki_flush_quarantine(heap);
    uki_take_roots(heap, NULL);
    size_t values = decrement_heap(heap);
    scan_and_restore_heap(heap, scratch);
    if (!garbage_may_have_destructors(heap))
        return free_white_heap(heap, values);
    struct census live = doom_heap(heap, scratch);
    struct outcome outcome = free_white_heap(heap, values);
    set_doomed_apart(heap, live, &outcome);
    return outcome;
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

/* Returns how many nodes were garbage before any was spared. */
static size_t doom_among(struct uk_heap *heap, struct uk_header **nodes, size_t count)
{
    size_t garbage = 0;
    for (size_t i = 0; i < count; i++) {
        garbage += colour_of(nodes[i]) == UK_WHITE;
        doom(heap, nodes[i]);
    }
    for (size_t i = 0; i < count; i++)
        spare_if_doomed(nodes[i], nodes + count);
    return garbage;
}

struct outcome uki_collect_from_roots(struct uk_heap *heap, struct uk_header **scratch)
{
    struct uk_header **nodes = scratch;
    size_t count = mark_grey(nodes, uki_take_roots(heap, nodes));
    for (size_t i = 0; i < count; i++)
        scan(nodes[i], nodes + count);
    size_t garbage = garbage_may_have_destructors(heap) ? doom_among(heap, nodes, count) : 0;
    struct outcome outcome = {.survivors = count};
    for (size_t i = 0; i < count; i++)
        free_if_white(heap, nodes[i], &outcome);
    outcome.doomed = garbage ? garbage - outcome.freed : 0;
    outcome.survivors -= outcome.doomed;
    return outcome;
}
