#include "release.h"

#include "allocate.h"
#include "collect.h"

enum { NEEDS_CARE = UK_BIT_DESTRUCTOR | UK_BIT_TIED | UK_COLOUR_MASK, STACK_NODES = 256 };

/* Returns false if the node is to stay. */
static bool take_leave(struct uk_heap *heap, struct uk_header *node)
{
    if ((node->bits & UK_BIT_DESTRUCTOR) && !uki_destruct(heap, node))
        return false;
    if (node->bits & UK_BIT_TIED)
        uki_untie(heap, node);
    unbuffer_root(heap, node);
    return true;
}

/* Frees a node whose last reference is in hand, and all that only it holds, depth first. The way back
 * is kept in the dying nodes: the slot just followed holds the parent, and the count holds the index
 * of the next slot, negated. So this needs no stack and cannot fail. Returns the bytes freed. */
static size_t release_graph(struct uk_heap *heap, struct uk_header *node)
{
    struct uk_header *parent = NULL;
    size_t bytes = 0;
    for (;;) {
        if (node->count == 1 && (!(node->bits & NEEDS_CARE) || take_leave(heap, node))) {
            node->count = 0;
            uk_impl_in_order();
        } else if (node->count >= 0 || node->count == INT32_MIN) {
            node = NULL;
        }
        if (node) {
            struct slots slots = slots_of(node);
            struct uk_header *child = NULL;
            size_t next = (size_t)-node->count;
            while (!child && next < slots.count) {
                uk_value value = slots.first[next++];
                if (uk_impl_is_node(value) && uk_impl_node(value)->count == 1)
                    child = uk_impl_node(value);
                else if (uk_impl_is_node(value))
                    drop_shared(heap, uk_impl_node(value));
            }
            if (child) {
                slots.first[next - 1] = value_of(parent);
                node->count = -(int32_t)next;
                parent = node;
                node = child;
                continue;
            }
            bytes += size_of(node);
            deallocate(heap, node);
        }
        if (!parent)
            return bytes;
        node = parent;
        parent = uk_impl_node(slots_of(node).first[-node->count - 1]);
    }
}

/* While the node waited, a destructor may have reached it through a weak reference. */
__attribute__((noinline)) static size_t release_with_care(struct uk_heap *heap, struct uk_header *node)
{
    if (node->count == 1)
        return release_graph(heap, node);
    drop_shared(heap, node);
    return 0;
}

/* Nodes whose last reference is in hand. Their counts stay at one while they wait, so that to a
 * collector or a debugger they are held from outside. */
struct pending {
    struct uk_header *next, **top, **bottom;
    size_t freed_bytes;
};

static ALWAYS_INLINE bool has_room(const struct pending *pending, size_t nodes)
{
    return (size_t)(pending->top - pending->bottom) + nodes <= STACK_NODES;
}

/* Values that were made together mostly die together: a parent before its children, or after them. */
static ALWAYS_INLINE void fetch_neighbours(const struct uk_header *node)
{
    enum { DISTANCE = 1024 };
    __builtin_prefetch((const void *)((uintptr_t)node + DISTANCE), 1, 3);
    __builtin_prefetch((const void *)((uintptr_t)node - DISTANCE), 1, 3);
}

/* Frees the next node, and puts each child that only it held in its place, the first slot's foremost. */
static ALWAYS_INLINE void dismantle(struct uk_heap *heap, struct pending *pending, struct slots slots)
{
    struct uk_header *node = pending->next, *next = NULL;
    fetch_neighbours(node);
    node->count = 0;
    uk_impl_in_order();
#pragma GCC unroll 4
    for (size_t i = slots.count; i > 0; i--) {
        if (!uk_impl_is_node(slots.first[i - 1]))
            continue;
        struct uk_header *child = uk_impl_node(slots.first[i - 1]);
        if (UK_IMPL_RARELY(child->count != 1)) {
            drop_shared(heap, child);
            continue;
        }
        if (next)
            *pending->top++ = next;
        next = child;
    }
    vacate_granules(heap, node);
    pending->next = next || pending->top == pending->bottom ? next : *--pending->top;
}

/* Lists and trees are runs of like objects. Looking only the first one up shortens the chain of loads. */
static ALWAYS_INLINE void dismantle_run(struct uk_heap *heap, struct pending *pending, size_t fields)
{
    const struct uk_header like = *pending->next;
    const size_t size = class_of(&like)->size;
    do {
        pending->freed_bytes += size;
        dismantle(heap, pending, (struct slots){(uk_value *)(pending->next + 1), fields});
    } while (pending->next && memcmp(pending->next, &like, sizeof like) == 0 && has_room(pending, fields));
}

/* release_graph for the common case, and twice as fast: small nodes that need no care wait on a stack. */
static size_t release_quickly(struct uk_heap *heap, struct uk_header *first)
{
    struct uk_header *stack[STACK_NODES];
    struct pending pending = {first, stack, stack, 0};
    for (struct uk_header *node; (node = pending.next);) {
        struct slots slots = slots_of(node);
        if (UK_IMPL_RARELY(node->count != 1 || (node->bits & (NEEDS_CARE | UK_BIT_LARGE)) ||
                           heap->quarantine || !has_room(&pending, slots.count))) {
            pending.freed_bytes += release_with_care(heap, node);
            pending.next = pending.top > stack ? *--pending.top : NULL;
        } else if (kind_of(node) != UK_KIND_OBJECT) {
            pending.freed_bytes += size_of(node);
            dismantle(heap, &pending, slots);
        } else if (slots.count == 1) { /* the smallest objects, where the loop would cost most */
            dismantle_run(heap, &pending, 1);
        } else if (slots.count == 2) {
            dismantle_run(heap, &pending, 2);
        } else if (slots.count == 3) {
            dismantle_run(heap, &pending, 3);
        } else {
            dismantle_run(heap, &pending, slots.count);
        }
    }
    return pending.freed_bytes;
}

void uk_impl_destroy(struct uk_heap *heap, struct uk_header *node)
{
    note_released(heap, release_quickly(heap, node));
    if (UK_IMPL_RARELY(heap->record.possible_roots >= heap->pace.roots))
        uki_collect_full_buffer(heap);
    if (UK_IMPL_RARELY(heap->record.doomed.count))
        uki_destruct_doomed(heap);
}
