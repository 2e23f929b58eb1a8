#include "evacuate.h"

#include <string.h>

enum {
    SPARSE_LINES = UK_BLOCK_LINES / 2,
    HEADROOM_SHARE = 8,    /* evacuation may add one block for this many in use */
    WORTHWHILE_SHARE = 16, /* evacuate only if at least one block in this many could be freed */
    FEWEST_BLOCKS = 2,
};

static size_t headroom_in_blocks(const struct uk_heap *heap)
{
    size_t blocks = heap->blocks.used / HEADROOM_SHARE + FEWEST_BLOCKS, limit = heap->options.limit;
    return limit ? smaller(blocks, (limit - smaller(limit, used_bytes(heap))) / UK_BLOCK_BYTES) : blocks;
}

static bool is_candidate(const struct block *block)
{
    return block->survivor_lines && block->survivor_lines <= SPARSE_LINES && !block->holds_explicit;
}

/* Chooses blocks to evacuate, sparsest first, and returns how many. Sets `quota[n]` to the number of blocks
 * to take among those with n surviving lines. */
static size_t choose_blocks(const struct uk_heap *heap, size_t room_in_lines, size_t quota[SPARSE_LINES + 1])
{
    for (struct chunk *chunk = (struct chunk *)heap->record.chunks; chunk; chunk = next_chunk(chunk))
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++)
            if (is_candidate(&chunk->blocks[index]))
                quota[chunk->blocks[index].survivor_lines]++;
    size_t chosen = 0;
    for (size_t lines = 1; lines <= SPARSE_LINES; lines++) {
        quota[lines] = smaller(quota[lines], room_in_lines / lines);
        room_in_lines -= quota[lines] * lines;
        chosen += quota[lines];
    }
    return chosen;
}

/* Evacuating the neighbours of a pinned node makes longer holes, but frees no block. In a heap that already
 * has more blocks than it fills between two traces, that would only add blocks at every trace. */
static void rule_out_blocks_of(struct uk_header **pinned, struct uk_header **end)
{
    for (; pinned < end; pinned++)
        if (!((*pinned)->bits & UK_BIT_LARGE))
            block_of(*pinned)->survivor_lines = 0;
}

bool uki_evacuation_begin(struct uk_heap *heap, struct evacuator *evacuator, struct uk_header **pinned,
                          struct uk_header **end)
{
    if (used_bytes(heap) > heap->thresholds.heap_bytes + heap->thresholds.heap_bytes / HEADROOM_SHARE)
        rule_out_blocks_of(pinned, end);
    size_t quota[SPARSE_LINES + 1] = {0};
    *evacuator = (struct evacuator){
        .cursor = {.bump = &evacuator->bump, .space = UK_SPACE_VALUES},
        .blocks_left = headroom_in_blocks(heap),
    };
    size_t chosen = choose_blocks(heap, evacuator->blocks_left * UK_BLOCK_LINES, quota);
    if (chosen < larger(FEWEST_BLOCKS, heap->blocks.used / WORTHWHILE_SHARE))
        return false;
    for (struct chunk *chunk = (struct chunk *)heap->record.chunks; chunk; chunk = next_chunk(chunk)) {
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++) {
            struct block *block = &chunk->blocks[index];
            block->evacuating = is_candidate(block) && quota[block->survivor_lines];
            if (block->evacuating)
                quota[block->survivor_lines]--;
        }
    }
    return true;
}

static bool open_next_block(struct uk_heap *heap, struct evacuator *evacuator)
{
    if (!evacuator->blocks_left)
        return false;
    enum uk_error earlier = heap->error;
    uki_cursor_close(heap, &evacuator->cursor);
    bool opened = uki_cursor_open_empty(heap, &evacuator->cursor);
    heap->error = earlier;
    evacuator->blocks_left = opened ? evacuator->blocks_left - 1 : 0;
    return opened;
}

struct uk_header *uki_evacuate(struct uk_heap *heap, struct evacuator *evacuator, struct uk_header *node)
{
    size_t size = size_of(node);
    if (!bump_fits(&evacuator->bump, size) && !open_next_block(heap, evacuator))
        return node;
    struct uk_header *moved = memcpy(bump_take(&evacuator->bump, size), node, size);
    node->bits = (node->bits & UK_BIT_MARK) | UK_KIND_FORWARDED;
    ((struct uk_box *)node)->content = value_of(moved);
    heap->evacuated++;
    return moved;
}
