/* The private state of a heap. Names that other files of the library use start with uki_. */
#ifndef UNKNOT_GC_HEAP_H
#define UNKNOT_GC_HEAP_H

#include <unknot/gc.h>

#include "block.h"
#include "pace.h"
#include "scratch.h"
#include "table.h"

struct quarantine;

struct uk_heap {
    struct uk_heap_record record; /* first, for the inline functions and for debuggers */
    struct uk_options options;
    enum uk_error error;

    struct blocks blocks;
    struct cursor small, overflow, lazy;
    struct uk_bump debug_lazy; /* stands in for record.lazy, so that no inline path escapes the checks */
    size_t large_bytes;
    size_t large_count;
    size_t large_roots; /* purple ones */
    size_t peak_bytes;
    size_t plain_values; /* one-bit mode: the values, dead ones too, that are not objects */

    struct pace pace;
    struct scratch scratch;
    struct table weak_references; /* from each target to its weak reference */
    struct uk_node_list mortals;  /* one-bit mode: objects whose destructors are not yet due */
    size_t destructors_left;      /* objects with UK_BIT_DESTRUCTOR */
    unsigned destructor_depth;
    struct quarantine *quarantine; /* of a debug heap */

    uint64_t evacuated, array_copies, string_copies, copied_bytes;
    char fault[160];
};

static inline bool is_counted(const struct uk_heap *heap)
{
    return heap->record.mode == UK_MODE_COUNTED;
}

/* Then freeing it takes two runs, with a safe point between them. */
static inline bool garbage_may_have_destructors(const struct uk_heap *heap)
{
    return heap->destructors_left && (!is_counted(heap) || heap->options.cycle_destructors);
}

/* Records the error, and returns false. */
static inline bool fail(struct uk_heap *heap, enum uk_error error)
{
    heap->error = error;
    return false;
}

/* The bytes that hold something, which is what the limit counts. */
static inline size_t used_bytes(const struct uk_heap *heap)
{
    return (heap->blocks.used + heap->blocks.chunks) * UK_BLOCK_BYTES + heap->large_bytes;
}

/* The same less the holes that wait to be filled, which is what the triggers count. If they counted whole
 * blocks, a survivor in each would make the heap grow after every run. */
static inline size_t filled_bytes(const struct uk_heap *heap)
{
    return used_bytes(heap) - heap->blocks.listed_lines * UK_LINE_BYTES;
}

static inline size_t held_bytes(const struct uk_heap *heap)
{
    return used_bytes(heap) + heap->blocks.spare * UK_BLOCK_BYTES;
}

static inline void note_peak(struct uk_heap *heap)
{
    if (held_bytes(heap) > heap->peak_bytes)
        heap->peak_bytes = held_bytes(heap);
}

/* The explicit allocation that the lazy cursor has not passed and the object map does not show, or NULL. */
static inline struct uk_explicit *unbumped(const struct uk_heap *heap)
{
    return (char *)heap->record.latest == heap->record.lazy.cursor ? heap->record.latest : NULL;
}

/* Between these two a debugger must not believe the heap. They nest. */
static inline void begin_busy(struct uk_heap *heap)
{
    heap->record.busy++;
    uk_impl_in_order();
}

static inline void end_busy(struct uk_heap *heap)
{
    uk_impl_in_order();
    heap->record.busy--;
}

static inline size_t larger(size_t a, size_t b)
{
    return a > b ? a : b;
}

static inline size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

#endif
