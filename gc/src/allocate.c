#include "allocate.h"

#include <stdlib.h>

#include "chunk.h"
#include "collect.h"

static bool find_hole(struct uk_heap *heap, struct cursor *cursor, size_t size)
{
    return uki_cursor_recycle(heap, cursor, size) || uki_cursor_open_empty(heap, cursor);
}

static bool find_hole_under_pressure(struct uk_heap *heap, struct cursor *cursor, size_t size)
{
    uki_sweep_under_pressure(heap);
    if (find_hole(heap, cursor, size))
        return true;
    uki_collect_after_failure(heap);
    return find_hole(heap, cursor, size);
}

bool uki_refill(struct uk_heap *heap, struct cursor *cursor, size_t size)
{
    if (uki_cursor_advance(heap, cursor, size))
        return true;
    uki_cursor_close(heap, cursor);
    uki_serve_request_in_allocation(heap);
    if (uki_cursor_recycle(heap, cursor, size))
        return true;

    enum uk_error earlier = heap->error;
    uki_collect_before_growing(heap, UK_BLOCK_BYTES);
    if (!find_hole(heap, cursor, size) && !find_hole_under_pressure(heap, cursor, size))
        return false;
    heap->error = earlier;
    return true;
}

struct uk_header *uki_allocate_slowly(struct uk_heap *heap, size_t size)
{
    if (size > UK_LARGE_BYTES)
        return uki_allocate_large(heap, size, true);
    /* A medium node that does not fit the current hole goes to the overflow block, so that the rest of the
     * hole is not wasted. */
    struct cursor *cursor = size > UK_LINE_BYTES ? &heap->overflow : &heap->small;
    if (!bump_fits(cursor->bump, size) && !uki_refill(heap, cursor, size))
        return NULL;
    return bump_take(cursor->bump, size);
}

static struct uk_large *obtain_large(struct uk_heap *heap, size_t bytes, bool zeroed)
{
    if (!uki_within_limit(heap, bytes) || !uki_scratch_reserve(heap))
        return NULL;
    if (heap->options.limit && held_bytes(heap) + bytes > heap->options.limit)
        uki_trim_to(heap, heap->options.limit - used_bytes(heap) - bytes);
    struct uk_large *large = zeroed ? calloc(1, bytes) : malloc(bytes);
    if (!large)
        fail(heap, UK_ERROR_NO_MEMORY);
    else if (bytes >= 2 * (size_t)UK_CHUNK_BYTES)
        uki_prefer_huge_pages(large, bytes);
    return large;
}

struct uk_header *uki_allocate_large(struct uk_heap *heap, size_t size, bool zeroed)
{
    if (size > MAX_NODE_BYTES) {
        fail(heap, UK_ERROR_TOO_LARGE);
        return NULL;
    }
    size_t bytes = sizeof(struct uk_large) + size;
    enum uk_error earlier = heap->error;
    uki_serve_request_in_allocation(heap);
    uki_collect_before_growing(heap, bytes);
    struct uk_large *large = obtain_large(heap, bytes, zeroed);
    if (!large) {
        uki_collect_after_failure(heap);
        large = obtain_large(heap, bytes, zeroed);
        if (!large)
            return NULL;
    }
    heap->error = earlier;
    heap->large_bytes += bytes;
    heap->large_count++;
    note_peak(heap);
    *large = (struct uk_large){.size = size};
    *node_of_large(large) = (struct uk_header){.bits = UK_BIT_LARGE};
    return node_of_large(large);
}

void uki_link_large(struct uk_heap *heap, struct uk_large *large)
{
    large->previous = NULL;
    large->next = heap->record.large;
    if (large->next)
        large->next->previous = large;
    uk_impl_in_order();
    heap->record.large = large;
}

void uki_unlink_large(struct uk_heap *heap, struct uk_large *large)
{
    *(large->previous ? &large->previous->next : &heap->record.large) = large->next;
    if (large->next)
        large->next->previous = large->previous;
    uk_impl_in_order();
}

void uki_free_large(struct uk_heap *heap, struct uk_large *large)
{
    uki_unlink_large(heap, large);
    heap->large_bytes -= sizeof *large + large->size;
    heap->large_count--;
    free(large);
}
