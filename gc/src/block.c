#include "block.h"

#include <string.h>

#include "chunk.h"
#include "debug.h"
#include "heap.h"
#include "walk.h"

enum { SMALL_HEAP_BYTES = 4 << 20 };

/* Reusing every line as soon as it is free would cost the sweep of a whole block for each line recovered. So
 * a heap trades some space for time: more while it is small, and none once it has reached its limit. */
struct sweep_policy {
    size_t lines_per_dirty_block; /* lines to open between two sweeps, for each dirty block */
    size_t free_lines;            /* the fewest free lines for which a block is reused */
};

static struct sweep_policy sweep_policy_of(const struct uk_heap *heap)
{
    if (heap->blocks.is_under_pressure)
        return (struct sweep_policy){4, 1};
    if (heap->blocks.used * UK_BLOCK_BYTES < SMALL_HEAP_BYTES)
        return (struct sweep_policy){UK_BLOCK_LINES * 7 / 8, UK_BLOCK_LINES * 7 / 8};
    return (struct sweep_policy){UK_BLOCK_LINES * 3 / 8, UK_BLOCK_LINES / 4};
}

struct hole {
    unsigned first, end; /* lines */
};

/* One bit for each byte of the word that is not zero. */
static uint64_t nonzero_bytes(uint64_t word)
{
    const uint64_t low_bits = UINT64_C(0x7f7f7f7f7f7f7f7f);
    uint64_t tops = (((word & low_bits) + low_bits) | word) & ~low_bits;
    return tops * UINT64_C(0x0002040810204081) >> 56;
}

/* The first line from `line` on whose bit, after an exclusive or with `flip`, is set. */
static unsigned find_line(const uint64_t *lines, unsigned line, uint64_t flip)
{
    for (; line < UK_BLOCK_LINES; line = (line | 63) + 1) {
        uint64_t rest = (lines[line / 64] ^ flip) >> line % 64;
        if (rest)
            return line + (unsigned)__builtin_ctzll(rest);
    }
    return UK_BLOCK_LINES;
}

/* The first hole at or after `line`. Its `first` is UK_BLOCK_LINES if there is none. */
static struct hole next_hole(const struct block *block, unsigned line)
{
    unsigned first = find_line(block->taken, line, UINT64_MAX);
    return (struct hole){first, find_line(block->taken, first, 0)};
}

/* The line after the end of the last node that starts in `line`. */
static unsigned line_after_nodes(const struct block *block, unsigned line)
{
    unsigned starts = ((const uint8_t *)block_map(block))[line];
    size_t offset = (size_t)line * UK_LINE_BYTES + (size_t)(31 - __builtin_clz(starts)) * UK_GRANULE_BYTES;
    size_t end = offset + size_of((const struct uk_header *)(block_start(block) + offset));
    return (unsigned)((end + UK_LINE_BYTES - 1) / UK_LINE_BYTES);
}

/* Recomputes the taken lines, and returns the length of the longest hole. A line where no node starts may
 * still hold the tail of a node, so one header is read for each hole. */
static unsigned measure(struct block *block)
{
    const uint64_t *map = block_map(block);
    for (unsigned word = 0; word < LINE_WORDS; word++) {
        uint64_t lines = 0;
        for (unsigned i = 0; i < 8; i++)
            lines |= nonzero_bytes(map[8 * word + i]) << 8 * i;
        block->taken[word] = lines;
    }
    unsigned longest = 0, free_lines = 0;
    for (struct hole hole = next_hole(block, 0); hole.first < hole.end; hole = next_hole(block, hole.end)) {
        unsigned clear = hole.first ? line_after_nodes(block, hole.first - 1) : 0;
        for (; hole.first < clear && hole.first < hole.end; hole.first++)
            block->taken[hole.first / 64] |= UINT64_C(1) << hole.first % 64;
        free_lines += hole.end - hole.first;
        longest = (unsigned)larger(longest, hole.end - hole.first);
    }
    block->taken_lines = (uint16_t)(UK_BLOCK_LINES - free_lines);
    return longest;
}

static char *line_start(const struct block *block, unsigned line)
{
    return block_start(block) + (size_t)line * UK_LINE_BYTES;
}

static size_t hole_bytes(struct hole hole)
{
    return (size_t)(hole.end - hole.first) * UK_LINE_BYTES;
}

static void poison_holes(const struct block *block)
{
    for (struct hole hole = next_hole(block, 0); hole.first < hole.end; hole = next_hole(block, hole.end))
        memset(line_start(block, hole.first), POISON, hole_bytes(hole));
}

static struct recycler *recycler_of(struct uk_heap *heap, enum uk_space space)
{
    return space == UK_SPACE_VALUES ? &heap->blocks.values : &heap->blocks.lazy_bump;
}

void uki_block_unlist(struct uk_heap *heap, struct block *block)
{
    if (block->link)
        heap->blocks.listed_lines -= (size_t)(UK_BLOCK_LINES - block->taken_lines);
    block_unlink(block);
}

unsigned uki_block_measure(struct uk_heap *heap, struct block *block)
{
    uki_block_unlist(heap, block);
    uki_block_mark_dirty(heap, block);
    measure(block);
    return block->taken_lines;
}

size_t uki_block_node_bytes(const struct block *block)
{
    size_t bytes = 0;
    for (size_t word = 0; word < UK_BLOCK_MAP_WORDS; word++)
        for (uint64_t starts = block_map(block)[word]; starts; starts &= starts - 1)
            bytes += size_of(first_start(block_start(block) + word * MAP_WORD_BYTES, starts));
    return bytes;
}

static void sweep_block(struct uk_heap *heap, struct block *block)
{
    uki_block_unlist(heap, block);
    unsigned longest = measure(block);
    if (heap->options.debug)
        poison_holes(block);
    /* After a trace every hole is reused: the trace's cost is already paid, and unused holes would bring the
     * next trace nearer. */
    bool was_traced = !is_counted(heap) && *block_space(block) == UK_SPACE_VALUES;
    if (longest == UK_BLOCK_LINES) {
        uki_block_retire(heap, block);
    } else if (longest &&
               (was_traced || block->taken_lines + sweep_policy_of(heap).free_lines <= UK_BLOCK_LINES)) {
        struct recycler *recycler = recycler_of(heap, *block_space(block));
        size_t class = smaller(longest, HOLE_CLASSES) - 1;
        block_push(&recycler->lists[class], block);
        recycler->classes |= UINT64_C(1) << class;
        heap->blocks.listed_lines += (size_t)(UK_BLOCK_LINES - block->taken_lines);
    }
}

void uki_block_mark_dirty(struct uk_heap *heap, struct block *block)
{
    bool *dirty = &chunk_of(block)->dirty[block->index];
    if (*dirty)
        return;
    *dirty = true;
    block->next_dirty = heap->blocks.dirty;
    heap->blocks.dirty = block;
    heap->blocks.dirty_count++;
}

void uki_sweep(struct uk_heap *heap)
{
    struct blocks *blocks = &heap->blocks;
    for (struct block *block = blocks->dirty; block; block = block->next_dirty) {
        chunk_of(block)->dirty[block->index] = false;
        if (!block->open) /* closing makes it dirty again */
            sweep_block(heap, block);
    }
    blocks->dirty = NULL;
    blocks->dirty_count = blocks->opened_lines = blocks->released_bytes = 0;
}

void uki_sweep_under_pressure(struct uk_heap *heap)
{
    struct chunk *chunk = heap->blocks.is_under_pressure ? NULL : (struct chunk *)heap->record.chunks;
    for (; chunk; chunk = next_chunk(chunk))
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++)
            if (chunk->record.spaces[index] > UK_SPACE_EMPTY)
                uki_block_mark_dirty(heap, &chunk->blocks[index]);
    heap->blocks.is_under_pressure = true;
    uki_sweep(heap);
}

static void enter_hole(struct uk_heap *heap, struct cursor *cursor, struct hole hole, bool is_zero)
{
    char *start = line_start(cursor->block, hole.first);
    if (cursor->space == UK_SPACE_VALUES && !is_zero)
        memset(start, 0, hole_bytes(hole));
    if (cursor == &heap->small)
        heap->record.small_map_base = map_base_of(start);
    cursor->end = start + hole_bytes(hole);
    *cursor->bump = (struct uk_bump){start, cursor->hides_hole ? NULL : cursor->end};
    heap->blocks.allocated_bytes += hole_bytes(hole);
    cursor->next_line = hole.end;
    heap->blocks.opened_lines += hole.end - hole.first;
}

bool uki_cursor_advance(struct uk_heap *heap, struct cursor *cursor, size_t size)
{
    if (!cursor->block)
        return false;
    struct hole hole = next_hole(cursor->block, cursor->next_line);
    while (hole.first < UK_BLOCK_LINES && hole_bytes(hole) < size)
        hole = next_hole(cursor->block, hole.end);
    if (hole.first == UK_BLOCK_LINES)
        return false;
    enter_hole(heap, cursor, hole, false);
    return true;
}

/* Picks the block whose longest hole is the shortest that fits, which saves long holes for large nodes. */
static struct block *best_fit(struct recycler *recycler, size_t size)
{
    uint64_t fitting = UINT64_MAX << (size - 1) / UK_LINE_BYTES;
    while (recycler->classes & fitting) {
        int class = __builtin_ctzll(recycler->classes & fitting);
        if (recycler->lists[class])
            return recycler->lists[class];
        recycler->classes &= ~(UINT64_C(1) << class);
    }
    return NULL;
}

static void enter_block(struct cursor *cursor, struct block *block)
{
    block->open = true;
    cursor->block = block;
    cursor->next_line = 0;
}

bool uki_cursor_reuse(struct uk_heap *heap, struct cursor *cursor, enum uk_space space, size_t size)
{
    struct block *block = best_fit(recycler_of(heap, space), size);
    if (!block)
        return false;
    uki_block_unlist(heap, block);
    *block_space(block) = (uint8_t)cursor->space;
    enter_block(cursor, block);
    return uki_cursor_advance(heap, cursor, size);
}

bool uki_cursor_recycle(struct uk_heap *heap, struct cursor *cursor, size_t size)
{
    if (uki_cursor_reuse(heap, cursor, cursor->space, size))
        return true;
    if (heap->blocks.opened_lines < sweep_policy_of(heap).lines_per_dirty_block * heap->blocks.dirty_count)
        return false;
    uki_sweep(heap);
    return uki_cursor_reuse(heap, cursor, cursor->space, size);
}

bool uki_cursor_open_empty(struct uk_heap *heap, struct cursor *cursor)
{
    bool is_zero = !heap->blocks.empty;
    struct block *block = uki_block_acquire(heap, cursor->space);
    if (!block)
        return false;
    enter_block(cursor, block);
    enter_hole(heap, cursor, (struct hole){0, UK_BLOCK_LINES}, is_zero);
    return true;
}

void uki_cursor_close(struct uk_heap *heap, struct cursor *cursor)
{
    if (!cursor->block)
        return;
    cursor->block->open = false;
    uki_block_mark_dirty(heap, cursor->block);
    cursor->block = NULL;
    cursor->end = NULL;
    *cursor->bump = (struct uk_bump){NULL, NULL};
}

void uki_close_cursors(struct uk_heap *heap)
{
    uki_cursor_close(heap, &heap->small);
    uki_cursor_close(heap, &heap->overflow);
    if (!unbumped(heap))
        uki_cursor_close(heap, &heap->lazy);
}
