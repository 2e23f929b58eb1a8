#include "allocate.h"

#include <stdlib.h>

#include "chunk.h"
#include "collect.h"
#include "recovery.h"

/* A medium node that does not fit the current hole goes to the overflow block, so that the rest of the hole
 * is not wasted. */
static struct cursor *cursor_for_value(struct uk_heap *heap, size_t size)
{
    return size > UK_LINE_BYTES ? &heap->overflow : &heap->small;
}

static bool find_hole_in_use(struct uk_heap *heap, struct cursor *cursor, size_t size)
{
    if (cursor_fits(cursor, size) || uki_cursor_advance(heap, cursor, size))
        return true;
    uki_cursor_close(heap, cursor);
    return uki_cursor_recycle(heap, cursor, size);
}

/* Blocks of values may hold explicit allocations too. So when the heap cannot grow, an explicit allocation
 * takes a hole among values, and a value takes over a block of explicit allocations. */
static void *take_from_any_space(struct uk_heap *heap, size_t size)
{
    struct cursor *cursor = cursor_for_value(heap, size);
    if (find_hole_in_use(heap, cursor, size) || uki_cursor_reuse(heap, cursor, UK_SPACE_LAZY_BUMP, size))
        return bump_take(cursor->bump, size);
    return NULL;
}

static void *try_block(struct uk_heap *heap, struct cursor *cursor, size_t size)
{
    enum uk_error earlier = heap->error;
    if (find_hole_in_use(heap, cursor, size) || uki_cursor_open_empty(heap, cursor))
        return bump_take(cursor->bump, size);
    void *memory = take_from_any_space(heap, size);
    if (memory)
        heap->error = earlier;
    return memory;
}

void *uki_allocate_in_block(struct uk_heap *heap, struct cursor *cursor, size_t size)
{
    if (cursor_fits(cursor, size) || uki_cursor_advance(heap, cursor, size))
        return bump_take(cursor->bump, size);
    uki_cursor_close(heap, cursor);
    uki_serve_request_in_allocation(heap);
    if (uki_cursor_recycle(heap, cursor, size))
        return bump_take(cursor->bump, size);

    struct recovery recovery = recovery_start(heap, size);
    uki_collect_before_growing(heap, UK_BLOCK_BYTES);
    heap->error = recovery.earlier;
    void *memory;
    while (!(memory = try_block(heap, cursor, size)) && uki_recover(heap, &recovery))
        continue;
    return memory;
}

struct uk_header *uki_allocate_slowly(struct uk_heap *heap, size_t size)
{
    return size > UK_LARGE_BYTES || is_malloc_backed(heap)
               ? uki_allocate_large(heap, size, true)
               : uki_allocate_in_block(heap, cursor_for_value(heap, size), size);
}

static struct uk_large *obtain_large(struct uk_heap *heap, size_t bytes, bool zeroed)
{
    if (!uki_make_room(heap, bytes) || !uki_scratch_reserve(heap))
        return NULL;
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
    struct recovery recovery = recovery_start(heap, size);
    uki_serve_request_in_allocation(heap);
    uki_collect_before_growing(heap, bytes);
    struct uk_large *large;
    while (!(large = obtain_large(heap, bytes, zeroed))) {
        struct uk_header *node = size <= UK_LARGE_BYTES ? take_from_any_space(heap, size) : NULL;
        if (node) {
            heap->error = recovery.earlier;
            return node;
        }
        if (!uki_recover(heap, &recovery))
            return NULL;
    }
    heap->error = recovery.earlier;
    heap->blocks.allocated_bytes += bytes;
    heap->large_bytes += bytes;
    heap->large_count++;
    note_peak(heap);
    *large = (struct uk_large){.size = size};
    *node_of_large(large) = (struct uk_header){.bits = UK_BIT_LARGE};
    return node_of_large(large);
}

bool uki_may_grow_large(struct uk_heap *heap, const struct uk_large *large, size_t size)
{
    enum uk_error earlier = heap->error;
    size_t more = size - smaller(size, large->size);
    bool may_grow = !more || (uki_trigger_due(heap, more) == NOTHING && uki_make_room(heap, more));
    heap->error = earlier;
    return may_grow;
}

struct uk_header *uki_resize_large(struct uk_heap *heap, struct uk_large *large, size_t size)
{
    uki_unlink_large(heap, large);
    struct uk_large *moved = realloc(large, sizeof *large + size);
    uki_link_large(heap, moved ? moved : large);
    if (!moved)
        return NULL;
    heap->large_bytes += size - moved->size;
    moved->size = size;
    note_peak(heap);
    return node_of_large(moved);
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
