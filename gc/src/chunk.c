#include "chunk.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "heap.h"
#include "side.h"

enum {
    SMALL_PAGE_CHUNKS = 2, /* a small heap, such as an idle thread's, should not cost a huge page */
    ALWAYS_SPARE_BYTES = 8 << 20,
    /* The compaction reserve is two blocks and a small share of the limit, but never a large share. */
    RESERVE_BYTES = 2 * UK_BLOCK_BYTES,
    RESERVE_SMALL_SHARE = 256,
    RESERVE_LARGE_SHARE = 16,
};

void uki_prefer_huge_pages(void *start, size_t bytes)
{
    char *first = (char *)chunk_of((char *)start + UK_CHUNK_BYTES - 1),
         *end = (char *)chunk_of((char *)start + bytes);
    if (first < end)
        (void)madvise(first, (size_t)(end - first), MADV_HUGEPAGE);
}

static struct chunk *map_aligned_chunk(void)
{
    const size_t span = 2 * (size_t)UK_CHUNK_BYTES;
    char *start = mmap(NULL, span, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED)
        return NULL;
    /* Take the highest aligned address: mappings grow downwards, so neighbouring chunks then merge into one
     * mapping. */
    char *chunk = (char *)chunk_of(start + UK_CHUNK_BYTES);
    size_t before = (size_t)(chunk - start);
    munmap(start, before);
    if (before < UK_CHUNK_BYTES)
        munmap(chunk + UK_CHUNK_BYTES, UK_CHUNK_BYTES - before);
    return (struct chunk *)chunk;
}

/* Moves a chunk of small pages into a huge page, which costs no memory once all its blocks are in use. Only
 * the speed depends on whether the kernel can. */
static void collapse_full_chunk(struct uk_chunk *chunk)
{
    enum { COLLAPSE = 25 }; /* MADV_COLLAPSE of Linux 6.1, which older headers lack */
    if (madvise(chunk, UK_CHUNK_BYTES, MADV_HUGEPAGE) == 0)
        (void)madvise(chunk, UK_CHUNK_BYTES, COLLAPSE);
}

/* Returns the new chunk's first usable block, which is on the uncommitted list. */
static struct block *add_chunk(struct uk_heap *heap)
{
    struct chunk *chunk = map_aligned_chunk();
    if (!chunk) {
        fail(heap, UK_ERROR_NO_MEMORY);
        return NULL;
    }
    (void)madvise(chunk, UK_CHUNK_BYTES,
                  heap->blocks.chunks < SMALL_PAGE_CHUNKS ? MADV_NOHUGEPAGE : MADV_HUGEPAGE);
    for (uint8_t index = UK_CHUNK_BLOCKS - 1; index > 0; index--) {
        chunk->blocks[index].index = index;
        block_push(&heap->blocks.uncommitted, &chunk->blocks[index]);
    }
    if (heap->record.chunks && heap->blocks.chunks <= SMALL_PAGE_CHUNKS)
        collapse_full_chunk(heap->record.chunks);
    chunk->record.next = heap->record.chunks;
    uk_impl_in_order();
    heap->record.chunks = &chunk->record;
    heap->blocks.chunks++;
    return &chunk->blocks[1];
}

/* The part of the limit that only a trace may use. Without it, a heap with a survivor in every line would
 * have nowhere to move the first of them. */
static size_t compaction_reserve(const struct uk_heap *heap)
{
    if (is_counted(heap) || heap->record.busy || heap->record.trigger == UK_TRIGGER_OFF)
        return 0;
    size_t limit = heap->options.limit;
    size_t bytes = smaller(RESERVE_BYTES + limit / RESERVE_SMALL_SHARE, limit / RESERVE_LARGE_SHARE);
    return bytes - bytes % UK_BLOCK_BYTES;
}

static bool is_within_limit(struct uk_heap *heap, size_t bytes)
{
    return !heap->options.limit ||
           used_bytes(heap) + bytes + compaction_reserve(heap) <= heap->options.limit ||
           fail(heap, UK_ERROR_LIMIT);
}

bool uki_make_room(struct uk_heap *heap, size_t bytes)
{
    if (!is_within_limit(heap, bytes))
        return false;
    if (!heap->options.limit || held_bytes(heap) + bytes <= heap->options.limit)
        return true;
    if (heap->record.busy) /* trimming sweeps, which a trace cannot allow */
        return fail(heap, UK_ERROR_LIMIT);
    uki_trim_to(heap, heap->options.limit - used_bytes(heap) - bytes);
    return true;
}

struct block *uki_block_acquire(struct uk_heap *heap, enum uk_space space)
{
    struct blocks *blocks = &heap->blocks;
    struct block *block = blocks->empty ? blocks->empty : blocks->uncommitted;
    if (!is_within_limit(heap, (size_t)UK_BLOCK_BYTES * (block ? 1 : 2)))
        return NULL;
    /* An evacuating trace is using the scratch space, which therefore must not be remapped. */
    if (!heap->record.busy && !uki_scratch_reserve(heap))
        return NULL;
    block = block ? block : add_chunk(heap);
    if (!block)
        return NULL;
    blocks->spare -= block == blocks->empty;
    blocks->used++;
    block_unlink(block);
    block->holds_explicit = space == UK_SPACE_LAZY_BUMP;
    *block_space(block) = (uint8_t)space;
    note_peak(heap);
    return block;
}

void uki_block_retire(struct uk_heap *heap, struct block *block)
{
    *block_space(block) = UK_SPACE_EMPTY;
    block->survivor_lines = 0;
    block->holds_explicit = block->is_pinned = false;
    block_push(&heap->blocks.empty, block);
    heap->blocks.used--;
    heap->blocks.spare++;
}

static bool is_unused(const struct chunk *chunk)
{
    for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++)
        if (chunk->record.spaces[index] > UK_SPACE_EMPTY)
            return false;
    return true;
}

static void unmap_unused_chunks(struct uk_heap *heap, size_t keep)
{
    struct uk_chunk **link = &heap->record.chunks;
    while (*link && (heap->blocks.spare > keep || keep == 0)) {
        struct chunk *chunk = (struct chunk *)*link;
        if (!is_unused(chunk)) {
            link = &chunk->record.next;
            continue;
        }
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++) {
            heap->blocks.spare -= chunk->record.spaces[index] == UK_SPACE_EMPTY;
            block_unlink(&chunk->blocks[index]);
        }
        *link = chunk->record.next;
        heap->blocks.chunks--;
        munmap(chunk, UK_CHUNK_BYTES);
    }
}

/* How many of a page's blocks are spare, or 0 if any is in use. */
static size_t spare_blocks_in_page(const struct chunk *chunk, size_t first, size_t blocks_per_page)
{
    size_t spare = 0;
    for (size_t index = first; index < first + blocks_per_page; index++) {
        if (chunk->record.spaces[index] > UK_SPACE_EMPTY)
            return 0;
        spare += chunk->record.spaces[index] == UK_SPACE_EMPTY;
    }
    return spare;
}

/* Gives back each run of empty blocks in the chunk with one call. The kernel discards whole pages, and a page
 * of 64 KiB holds two blocks. */
static void discard_empty_blocks(struct uk_heap *heap, struct chunk *chunk, size_t keep)
{
    size_t step = larger((size_t)getpagesize() / UK_BLOCK_BYTES, 1);
    for (size_t first = step, end; first < UK_CHUNK_BLOCKS; first = end + step) {
        size_t left = heap->blocks.spare, spare;
        for (end = first;
             end < UK_CHUNK_BLOCKS && left > keep && (spare = spare_blocks_in_page(chunk, end, step));
             end += step)
            left -= spare;
        if (end == first)
            continue;
        /* Otherwise the kernel would fill the gap again to make a huge page. */
        (void)madvise(chunk, UK_CHUNK_BYTES, MADV_NOHUGEPAGE);
        /* Locked memory cannot be discarded, and then would not read as zeros. */
        if (madvise(block_start(&chunk->blocks[first]), (end - first) * UK_BLOCK_BYTES, MADV_DONTNEED) != 0)
            return;
        for (size_t index = first; index < end; index++) {
            block_unlink(&chunk->blocks[index]);
            block_push(&heap->blocks.uncommitted, &chunk->blocks[index]);
            chunk->record.spaces[index] = UK_SPACE_NONE;
        }
        heap->blocks.spare = left;
    }
}

void uki_trim_to(struct uk_heap *heap, size_t spare_bytes)
{
    size_t keep = spare_bytes / UK_BLOCK_BYTES;
    uki_sweep(heap);
    unmap_unused_chunks(heap, keep);
    struct chunk *chunk = (struct chunk *)heap->record.chunks;
    for (; chunk && heap->blocks.spare > keep; chunk = next_chunk(chunk))
        discard_empty_blocks(heap, chunk, keep);
    uki_scratch_shrink(heap);
}

void uki_trim_excess(struct uk_heap *heap)
{
    uki_sweep(heap);
    uki_side_shrink(heap);
    size_t used = used_bytes(heap);
    size_t expected = is_counted(heap) ? 2 * used
                                       : smaller(heap->thresholds.heap_bytes - heap->thresholds.live_external,
                                                 heap->thresholds.reserve_bytes);
    size_t wanted = larger(larger(expected, heap->options.minimum), used + ALWAYS_SPARE_BYTES) - used;
    /* The margin keeps a heap that hovers at one size from calling the system at every sweep. */
    if (heap->blocks.spare * UK_BLOCK_BYTES > wanted + wanted / 4)
        uki_trim_to(heap, wanted);
}

void uki_empty_all_blocks(struct uk_heap *heap)
{
    for (struct chunk *chunk = (struct chunk *)heap->record.chunks; chunk; chunk = next_chunk(chunk)) {
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++) {
            if (chunk->record.spaces[index] <= UK_SPACE_EMPTY)
                continue;
            memset(block_map(&chunk->blocks[index]), 0, UK_BLOCK_MAP_WORDS * sizeof(uint64_t));
            uki_block_mark_dirty(heap, &chunk->blocks[index]);
        }
    }
    uki_sweep(heap);
}

void uk_heap_trim(struct uk_heap *heap)
{
    uki_close_cursors(heap);
    uki_side_shrink(heap);
    uki_trim_to(heap, 0);
}
