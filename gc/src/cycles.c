/* The two cycle collectors of counted mode. Both use trial deletion of every edge within a set of nodes: the
 * whole heap, or what the possible roots reach. A node whose count stays above zero is held from outside the
 * set, and so is everything it reaches. The rest is garbage.
 *
 * A grey node has had its edges deleted. A white node was grey and is not known to be held. A black node's
 * edges are counted again. Nodes with negative counts (static, or partly released) take no part. */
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
    set_colour(node, UK_GREY);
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
    set_colour(node, UK_BLACK);
    for (;;) {
        struct slots slots = slots_of(node);
        for (size_t i = 0; i < slots.count; i++) {
            struct uk_header *child = counted_child(slots.first[i]);
            if (!child)
                continue;
            child->count++;
            if (colour_of(child) != UK_BLACK) {
                set_colour(child, UK_BLACK);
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
        set_colour(node, UK_WHITE);
}

/* Puts a white node with a destructor on the finalizer queue, which holds a reference to it. A later
 * collection frees the node unless its destructor resurrects it. All such nodes must be queued before any is
 * restored, or restoring the first would blacken the others and hide them. */
static void enqueue_if_finalizable(struct uk_heap *heap, struct uk_header *node)
{
    if (colour_of(node) != UK_WHITE || !(node->bits & UK_BIT_DESTRUCTOR))
        return;
    set_colour(node, UK_GREY);
    uki_list_push(&heap->record.doomed, node);
    node->count++;
}

static void restore_if_enqueued(struct uk_header *node, struct uk_header **stack)
{
    if (colour_of(node) == UK_GREY)
        restore_from(node, stack);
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
            uki_clear_weak_reference(heap, node);
    }
    set_colour(node, UK_BLACK);
    deallocate(heap, node);
}

static size_t decrement_heap(struct uk_heap *heap)
{
    size_t values = 0;
    struct walk walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));) {
        if (is_intact_value(node)) {
            delete_edges(node);
            values++;
        } else {
            set_colour(node, UK_BLACK); /* a count may overflow while its node is purple */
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

/* Returns a census of the nodes that were black before the queued garbage was restored. */
static struct census enqueue_finalizers_in_heap(struct uk_heap *heap, struct uk_header **stack)
{
    struct census live = {0};
    struct walk walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));) {
        if (colour_of(node) == UK_BLACK)
            census_add(&live, node);
        enqueue_if_finalizable(heap, node);
    }
    walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));)
        restore_if_enqueued(node, stack);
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

/* Moves garbage that awaits destructors out of the survivors. It shares lines with live nodes, so it is
 * charged a proportional share of filled_bytes. Much of filled_bytes may be explicit allocations, so the
 * charge is capped at one line for each granule. */
static void account_for_finalizer_queue(struct uk_heap *heap, struct census live, struct outcome *outcome)
{
    outcome->finalizer_pending = outcome->survivors - live.values;
    outcome->survivors = live.values;
    if (!outcome->finalizer_pending)
        return;
    uki_sweep(heap);
    size_t all = uki_census(heap).bytes, pending = all - live.bytes;
    size_t part = (size_t)((double)filled_bytes(heap) * (double)pending / (double)all);
    outcome->finalizer_pending_bytes = smaller(part, pending * (UK_LINE_BYTES / UK_GRANULE_BYTES));
}

struct outcome uki_collect_whole_heap(struct uk_heap *heap, struct uk_header **scratch)
{
    uki_flush_quarantine(heap);
    uki_take_roots(heap, NULL);
    size_t values = decrement_heap(heap);
    scan_and_restore_heap(heap, scratch);
    if (!garbage_may_have_destructors(heap))
        return free_white_heap(heap, values);
    struct census live = enqueue_finalizers_in_heap(heap, scratch);
    struct outcome outcome = free_white_heap(heap, values);
    account_for_finalizer_queue(heap, live, &outcome);
    return outcome;
}

/* Extends `nodes` from the roots to all that they reach, and returns the new count. */
static size_t mark_grey(struct uk_header **nodes, size_t count)
{
    for (size_t next = 0; next < count; next++) {
        struct uk_header *node = nodes[next];
        struct slots slots = slots_of(node);
        set_colour(node, UK_GREY);
        for (size_t i = 0; i < slots.count; i++) {
            struct uk_header *child = counted_child(slots.first[i]);
            if (!child)
                continue;
            child->count--;
            if (colour_of(child) == UK_BLACK) {
                set_colour(child, UK_GREY);
                nodes[count++] = child;
            }
        }
    }
    return count;
}

/* Returns how many nodes were white before the queued garbage was restored. */
static size_t enqueue_finalizers_among(struct uk_heap *heap, struct uk_header **nodes, size_t count)
{
    size_t garbage = 0;
    for (size_t i = 0; i < count; i++) {
        garbage += colour_of(nodes[i]) == UK_WHITE;
        enqueue_if_finalizable(heap, nodes[i]);
    }
    for (size_t i = 0; i < count; i++)
        restore_if_enqueued(nodes[i], nodes + count);
    return garbage;
}

struct outcome uki_collect_from_roots(struct uk_heap *heap, struct uk_header **scratch)
{
    struct uk_header **nodes = scratch;
    size_t count = mark_grey(nodes, uki_take_roots(heap, nodes));
    for (size_t i = 0; i < count; i++)
        scan(nodes[i], nodes + count);
    size_t garbage = garbage_may_have_destructors(heap) ? enqueue_finalizers_among(heap, nodes, count) : 0;
    struct outcome outcome = {.survivors = count};
    for (size_t i = 0; i < count; i++)
        free_if_white(heap, nodes[i], &outcome);
    outcome.finalizer_pending = garbage ? garbage - outcome.freed : 0;
    outcome.survivors -= outcome.finalizer_pending;
    return outcome;
}
