#include "recovery.h"

#include "chunk.h"
#include "collect.h"
#include "debug.h"
#include "side.h"

enum {
    /* Each compaction evacuates into the blocks that the last one freed, so the room grows geometrically. */
    MAX_COMPACTIONS = 32,
    FRAGMENTED_SHARE = 8, /* with less than this share of the limit free, a heap is simply full */
};

static void give_up_reserves(struct uk_heap *heap, size_t bytes)
{
    uki_flush_quarantine(heap);
    uki_close_cursors(heap);
    if (bytes && bytes <= UK_LARGE_BYTES)
        uki_sweep_under_pressure(heap);
    else
        uki_sweep(heap);
    uki_side_shrink(heap);
    if (heap->blocks.spare)
        uki_trim_to(heap, 0);
}

/* The bytes of used blocks that no node takes. Only after a collection is there time to look at each node. */
static size_t free_bytes_in_blocks(const struct uk_heap *heap, bool has_collected)
{
    if (!has_collected)
        return heap->blocks.listed_lines * UK_LINE_BYTES;
    size_t bytes = 0;
    for (struct chunk *chunk = (struct chunk *)heap->record.chunks; chunk; chunk = next_chunk(chunk))
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++)
            if (chunk->record.spaces[index] > UK_SPACE_EMPTY)
                bytes += UK_BLOCK_BYTES - uki_block_node_bytes(&chunk->blocks[index]);
    return bytes;
}

/* A program of the first layout was promised UK_ERROR_LIMIT at the limit, whatever the cause. */
static bool name_cause(struct uk_heap *heap, enum uk_error error, size_t bytes, bool has_collected)
{
    if (error != UK_ERROR_LIMIT || heap->program_layout == UK_FIRST_LAYOUT_VERSION)
        return fail(heap, error);
    size_t enough = larger(bytes, heap->options.limit / FRAGMENTED_SHARE) + UK_BLOCK_BYTES;
    return fail(heap, free_bytes_in_blocks(heap, has_collected) >= enough ? UK_ERROR_FRAGMENTED : error);
}

bool uki_recover(struct uk_heap *heap, struct recovery *recovery)
{
    enum uk_error error = heap->error;
    unsigned step = recovery->steps++;
    if (step == 1 && !uki_collect_after_failure(heap))
        return name_cause(heap, error, recovery->bytes, false);
    if (step > 1 && (step > 1 + MAX_COMPACTIONS || !uki_compact(heap)))
        return name_cause(heap, error, recovery->bytes, true);
    give_up_reserves(heap, recovery->bytes);
    heap->error = recovery->earlier;
    return true;
}
