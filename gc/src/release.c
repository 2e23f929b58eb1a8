#include "release.h"

#include "allocate.h"
#include "collect.h"

enum { NEEDS_CARE = UK_BIT_DESTRUCTOR | UK_BIT_TIED | UK_COLOUR_MASK };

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

void uk_impl_destroy(struct uk_heap *heap, struct uk_header *node)
{
    note_released(heap, release_graph(heap, node));
    if (UK_IMPL_RARELY(heap->record.possible_roots >= heap->pace.roots))
        uki_collect_full_buffer(heap);
    if (UK_IMPL_RARELY(heap->record.doomed.count))
        uki_destruct_doomed(heap);
}
