/* The private state of a heap. Names that other files of the library use start with uki_. */
#ifndef UNKNOT_GC_HEAP_H
#define UNKNOT_GC_HEAP_H

#include <unknot/gc.h>

#include "block.h"
#include "scratch.h"
#include "table.h"
#include "trigger.h"

struct ephemeron;
struct quarantine;
struct weak_map;

struct uk_heap {
    struct uk_heap_record record; /* first, for the inline functions and for debuggers */
    struct uk_options options;
    enum uk_error error;
    uint32_t program_layout; /* the layout version of the headers that the heap's maker was compiled with */

    struct blocks blocks;
    struct cursor small, overflow, lazy;
    /* Replaces record.lazy in a debug heap, so that no inline path bypasses the checks. */
    struct uk_bump debug_lazy;
    uint32_t last_freed_site;
    size_t large_bytes;
    size_t large_count;
    size_t large_roots; /* large nodes in the root buffer */
    size_t side_bytes;
    size_t peak_bytes;
    size_t non_objects; /* one-bit mode: values other than objects, dead ones included */

    struct thresholds thresholds;
    struct scratch scratch;
    struct uk_table weak_references; /* from each target to its weak reference */
    struct uk_table weak_keys;       /* from each key of a weak map to its first entry */
    struct weak_map *weak_maps;
    struct ephemeron *dead_entries;  /* counted mode: unlinked, with values that are still to be released */
    struct uk_node_list finalizable; /* one-bit mode: objects whose destructors are not yet queued */
    /* Objects with UK_BIT_DESTRUCTOR. The finalizer queue has room for all, so queueing cannot fail. */
    size_t destructors_left;
    bool has_data_destructors; /* since the last reset, an object had both a destructor and data fields */
    unsigned destructor_depth;
    bool checks_uses;              /* a debug heap, or one that a memory checker may watch */
    struct quarantine *quarantine; /* NULL unless this is a debug heap */

    struct uk_stack *current_stack; /* the latest that uk_stack_switch went to or came back to, or NULL */
    void *suspended_fake_stack;     /* AddressSanitizer's, for `record.suspended_at` */

    uint64_t evacuated, array_copies, string_copies, copied_bytes;
    char fault[160];
};

static inline bool is_counted(const struct uk_heap *heap)
{
    return heap->record.mode == UK_MODE_COUNTED;
}

static inline bool is_malloc_backed(const struct uk_heap *heap)
{
    return heap->options.backing == UK_BACKING_MALLOC;
}

/* Garbage with destructors takes two collections to free, with a safe point between them. */
static inline bool garbage_may_have_destructors(const struct uk_heap *heap)
{
    return heap->destructors_left &&
           (!is_counted(heap) || heap->options.cycle_destructors || heap->has_data_destructors);
}

/* Records the error, and returns false. */
static inline bool fail(struct uk_heap *heap, enum uk_error error)
{
    heap->error = error;
    return false;
}

/* The bytes of used blocks, chunk metadata, large nodes and side memory. The heap's limit applies to this
 * size. */
static inline size_t used_bytes(const struct uk_heap *heap)
{
    return (heap->blocks.used + heap->blocks.chunks) * UK_BLOCK_BYTES + heap->large_bytes + heap->side_bytes;
}

/* used_bytes minus the holes that are listed for reuse. The triggers use this size: if they counted whole
 * blocks, one survivor in each block would make the heap grow after every collection. */
static inline size_t filled_bytes(const struct uk_heap *heap)
{
    return used_bytes(heap) - heap->blocks.listed_lines * UK_LINE_BYTES;
}

/* used_bytes plus the empty blocks that have not been returned to the system. */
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

/* Between begin_busy and end_busy the heap may be inconsistent, and a debugger must not trust it. Calls may
 * nest. */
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
