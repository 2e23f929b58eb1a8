#include "release.h"

#include "allocate.h"
#include "collect.h"
#include "ties.h"

enum { SLOW_PATH_BITS = UK_BIT_DESTRUCTOR | UK_BIT_TIED | UK_COLOUR_MASK, STACK_NODES = 256, FEW_SLOTS = 3 };

/* Runs the node's destructor, undoes its weak ties and unbuffers it. Returns false if the node must not
 * be freed now. */
static bool prepare_to_free(struct uk_heap *heap, struct uk_header *node)
{
    if ((node->bits & UK_BIT_DESTRUCTOR) && !uki_destruct(heap, node))
        return false;
    if (node->bits & UK_BIT_TIED)
        uki_untie(heap, node);
    unbuffer_root(heap, node);
    return true;
}

/* The node's slots, then its data slots. NULL past the last. */
static ALWAYS_INLINE uk_value *slot_at(struct uk_header *node, struct slots slots, size_t index)
{
    if (index < slots.count)
        return &slots.first[index];
    return UK_IMPL_RARELY(node->bits & UK_BIT_TIED) ? uki_data_slot(node, index - slots.count) : NULL;
}

/* Frees a node whose last reference the caller holds, and everything that only that node holds, depth first.
 * It uses pointer reversal: the slot just followed holds the parent, and the count holds the negated index of
 * the next slot. So it needs no stack and cannot fail. Returns the bytes freed. */
static size_t release_graph(struct uk_heap *heap, struct uk_header *node)
{
    struct uk_header *parent = NULL;
    size_t bytes = 0;
    for (;;) {
        if (node->count == 1 && (!(node->bits & SLOW_PATH_BITS) || prepare_to_free(heap, node))) {
            node->count = 0;
            uk_impl_in_order();
        } else if (node->count >= 0 || node->count == INT32_MIN) {
            node = NULL;
        }
        if (node) {
            struct slots slots = slots_of(node);
            struct uk_header *child = NULL;
            size_t next = (size_t)-node->count;
            uk_value *slot = NULL;
            while (!child && (slot = slot_at(node, slots, next++))) {
                uk_value value = *slot;
                if (uk_impl_is_node(value) && uk_impl_node(value)->count == 1)
                    child = uk_impl_node(value);
                else if (uk_impl_is_node(value))
                    drop_shared(heap, uk_impl_node(value));
            }
            if (child) {
                *slot = value_of(parent);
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
        parent = uk_impl_node(*slot_at(node, slots_of(node), (size_t)(-node->count - 1)));
    }
}

/* While the node was pending, a destructor may have taken a reference to it through a weak reference. */
__attribute__((noinline)) static size_t release_slowly(struct uk_heap *heap, struct uk_header *node)
{
    if (node->count == 1)
        return release_graph(heap, node);
    drop_shared(heap, node);
    return 0;
}

/* Nodes that are about to be freed. Their counts stay at one while they are pending, so a collector or a
 * debugger sees them as held from outside. */
struct pending {
    struct uk_header **top, **end;
    size_t freed_bytes;
    uintptr_t block;    /* the start of the block of the last node that was freed, which is dirty; or zero */
    uintptr_t map_base; /* for that block */
};

static ALWAYS_INLINE bool has_room(const struct pending *pending, size_t nodes)
{
    return (uintptr_t)pending->top <= (uintptr_t)pending->end - nodes * sizeof *pending->top;
}

/* Values allocated together mostly die together. A parent may lie before or after its children, so this
 * prefetches in both directions. */
static ALWAYS_INLINE void prefetch_neighbours(const struct uk_header *node)
{
    enum { DISTANCE = 1024 };
    __builtin_prefetch((const void *)((uintptr_t)node + DISTANCE), 0, 3);
    __builtin_prefetch((const void *)((uintptr_t)node - DISTANCE), 0, 3);
}

/* Takes the node out of the object map. That hides its edges from a debugger, without a write to the node. */
static ALWAYS_INLINE void unmap(struct uk_heap *heap, struct pending *pending, const struct uk_header *node)
{
    if (UK_IMPL_RARELY((uintptr_t)node - pending->block >= UK_BLOCK_BYTES)) {
        pending->block = (uintptr_t)node & ~(uintptr_t)(UK_BLOCK_BYTES - 1);
        pending->map_base = map_base_of(node);
        if (!chunk_of(node)->dirty[block_index(node)])
            uki_block_mark_dirty(heap, block_of(node));
    }
    *uk_impl_map_byte_from(pending->map_base, node) &= uk_impl_rotate_to_granule(0xfe, node);
    uk_impl_in_order();
}

/* Pushes each child that only the node held, so that the first slot's child is freed first. */
static ALWAYS_INLINE void free_and_push_children(struct uk_heap *heap, struct pending *pending,
                                                 struct uk_header *node, struct slots slots)
{
    prefetch_neighbours(node);
    unmap(heap, pending, node);
    for (size_t i = slots.count; i > 0; i--) {
        struct uk_header *child = uk_impl_node(slots.first[i - 1]);
        if (!uk_impl_is_node(slots.first[i - 1]))
            continue;
        if (child->count == 1)
            *pending->top++ = child;
        else
            drop_shared(heap, child);
    }
}

/* Lists and trees are runs of objects with identical headers. One comparison then tells that a child has no
 * other holder, needs no slow path, and has the same class. */
static ALWAYS_INLINE void free_same_class_run(struct uk_heap *heap, struct pending *pending,
                                              struct uk_header *node, size_t fields)
{
    const struct uk_header first_header = *node;
    struct uk_header **alike = pending->top; /* every node on the stack from here on has that header */
    const size_t few =
        fields <= FEW_SLOTS ? fields : 0; /* slots that are tested at once for all being null */
    size_t freed = 0;
    for (;;) {
        const uk_value *slots = (uk_value *)(node + 1);
        struct uk_header *next = NULL;
        uint64_t all_slots = fields > FEW_SLOTS;
#pragma GCC unroll 4
        for (size_t i = 0; i < few; i++)
            all_slots |= slots[i].bits;
        unmap(heap, pending, node);
        freed++;
        if (!all_slots) { /* a leaf */
            if (pending->top == alike)
                break;
            node = *--pending->top;
            continue;
        }
#pragma GCC unroll 4
        for (size_t i = fields; i > 0; i--) {
            struct uk_header *child = uk_impl_node(slots[i - 1]);
            if (!uk_impl_is_node(slots[i - 1]))
                continue;
            if (next)
                *pending->top++ = next;
            next = child;
            if (__builtin_expect(memcmp(child, &first_header, sizeof first_header) == 0, 1))
                continue;
            next = NULL;
            if (child->count != 1) {
                drop_shared(heap, child);
            } else {
                *pending->top++ = child;
                alike = pending->top;
            }
        }
        if (next)
            prefetch_neighbours(node);
        else if (pending->top > alike)
            next = *--pending->top;
        else
            break;
        node = next;
        if (UK_IMPL_RARELY(!has_room(pending, fields))) {
            *pending->top++ = node;
            break;
        }
    }
    pending->freed_bytes += freed * class_of(&first_header)->size;
}

/* The fast path of release_graph, and twice as fast. Small nodes without any of SLOW_PATH_BITS wait on a
 * fixed stack. */
static size_t release_quickly(struct uk_heap *heap, struct uk_header *first)
{
    struct uk_header *stack[STACK_NODES];
    struct pending pending = {.top = stack, .end = stack + STACK_NODES};
    for (struct uk_header *node = first; node; node = pending.top > stack ? *--pending.top : NULL) {
        struct slots slots = slots_of(node);
        if (UK_IMPL_RARELY(node->count != 1 || (node->bits & (SLOW_PATH_BITS | UK_BIT_LARGE)) ||
                           heap->quarantine || !has_room(&pending, slots.count))) {
            pending.freed_bytes += release_slowly(heap, node);
            pending.block = 0; /* a destructor may have swept */
        } else if (kind_of(node) != UK_KIND_OBJECT) {
            pending.freed_bytes += size_of(node);
            free_and_push_children(heap, &pending, node, slots);
        } else if (slots.count == 1) { /* constant counts unroll the loop where it costs most */
            free_same_class_run(heap, &pending, node, 1);
        } else if (slots.count == 2) {
            free_same_class_run(heap, &pending, node, 2);
        } else if (slots.count == 3) {
            free_same_class_run(heap, &pending, node, 3);
        } else {
            free_same_class_run(heap, &pending, node, slots.count);
        }
    }
    return pending.freed_bytes;
}

/* The next value that only an entry of a weak map held, or NULL. Releasing these in a loop keeps a chain of
 * entries from using up the stack. */
__attribute__((noinline)) static struct uk_header *next_dead_value(struct uk_heap *heap)
{
    while (heap->dead_entries) {
        uk_value value = uki_take_dead_value(heap);
        if (uk_impl_is_node(value) && uk_impl_node(value)->count == 1)
            return uk_impl_node(value);
        if (uk_impl_is_node(value))
            drop_shared(heap, uk_impl_node(value));
    }
    return NULL;
}

void uk_impl_destroy(struct uk_heap *heap, struct uk_header *node)
{
    do
        note_released(heap, release_quickly(heap, node));
    while (UK_IMPL_RARELY(heap->dead_entries) && (node = next_dead_value(heap)));
    if (UK_IMPL_RARELY(heap->record.possible_roots >= heap->thresholds.roots))
        uki_collect_full_buffer(heap);
    if (UK_IMPL_RARELY(heap->record.doomed.count))
        uki_drain_finalizer_queue(heap);
}
