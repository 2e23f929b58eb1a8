/* Memory for nodes: from the current hole, the overflow block or the large-object space.
 * An allocation may collect, but never runs a destructor. */
#ifndef UNKNOT_GC_ALLOCATE_H
#define UNKNOT_GC_ALLOCATE_H

#include <string.h>

#include "checker.h"
#include "debug.h"
#include "heap.h"
#include "node.h"

/* Takes `size` bytes from the cursor's hole, or from the next that fits. A heap that cannot grow takes them
 * from a hole of any space. Returns NULL on failure. */
void *uki_allocate_in_block(struct uk_heap *heap, struct cursor *cursor, size_t size);
/* Both functions return memory whose header is zero, except for UK_BIT_LARGE in a large node. They return
 * NULL on failure. */
struct uk_header *uki_allocate_slowly(struct uk_heap *heap, size_t size);
struct uk_header *uki_allocate_large(struct uk_heap *heap, size_t size, bool zeroed);
/* Whether a large node may become `size` bytes long without a collection. */
bool uki_may_grow_large(struct uk_heap *heap, const struct uk_large *large, size_t size);
/* Calls realloc, for a busy heap. Returns the node, or NULL if it is unchanged. */
struct uk_header *uki_resize_large(struct uk_heap *heap, struct uk_large *large, size_t size);
void uki_link_large(struct uk_heap *heap, struct uk_large *large);
void uki_unlink_large(struct uk_heap *heap, struct uk_large *large);
void uki_free_large(struct uk_heap *heap, struct uk_large *large);

/* In explicit.c. The tallies summed over all call sites, with the latest allocation counted as lasting. */
struct uk_site_tallies uki_explicit_totals(const struct uk_heap *heap);
/* Tallies every live explicit allocation as immortal. Called as the heap is reset or destroyed. */
void uki_explicit_tally_immortal(struct uk_heap *heap);

/* Returns a node of `size` bytes, all zeros after its header. Collectors and debuggers cannot see the node
 * until it is published, which must happen before the next allocation. */
static inline void *allocate(struct uk_heap *heap, size_t size, uint32_t bits)
{
    struct uk_header *node;
    if (size <= UK_LARGE_BYTES && bump_fits(&heap->record.small, size)) {
        node = bump_take(&heap->record.small, size);
    } else {
        node = uki_allocate_slowly(heap, size);
        if (!node)
            return NULL;
        bits |= node->bits;
    }
    heap->non_objects += (bits & UK_KIND_MASK) > UK_KIND_OBJECT;
    uint64_t header = heap->record.birth | (uint64_t)bits << 32;
    memcpy(node, &header, sizeof header);
    return node;
}

/* Lets a memory checker see an access to the bytes that only round the node up to whole granules. */
static inline void forbid_padding(const struct uk_heap *heap, const struct uk_header *node,
                                  size_t bytes_in_use)
{
    if (UK_IMPL_RARELY(is_malloc_backed(heap)))
        uki_checker_forbid((const char *)node + bytes_in_use, round_to_granules(bytes_in_use) - bytes_in_use);
}

static inline uk_value publish(struct uk_heap *heap, struct uk_header *node)
{
    if (node->bits & UK_BIT_LARGE)
        uki_link_large(heap, large_of(node));
    else
        uk_impl_show(node);
    uk_impl_in_order();
    return value_of(node);
}

static inline void free_small_node(struct uk_heap *heap, struct uk_header *node)
{
    *uk_impl_map_byte(node) &= (uint8_t)~uk_impl_map_bit(node);
    if (UK_IMPL_RARELY(!chunk_of(node)->dirty[block_index(node)]))
        uki_block_mark_dirty(heap, block_of(node));
}

/* Frees a node's memory, without releasing what its slots hold. */
static inline void free_node(struct uk_heap *heap, struct uk_header *node)
{
    if (UK_IMPL_RARELY(node->bits & UK_BIT_LARGE))
        uki_free_large(heap, large_of(node));
    else
        free_small_node(heap, node);
}

/* Like free_node, but a debug heap first keeps the node in quarantine for a while. */
static inline void deallocate(struct uk_heap *heap, struct uk_header *node)
{
    if (UK_IMPL_RARELY(heap->quarantine))
        uki_quarantine(heap, node);
    else
        free_node(heap, node);
}

#endif
