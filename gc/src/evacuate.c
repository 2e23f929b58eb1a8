#include "evacuate.h"

#include <string.h>

#include "identity.h"
#include "ties.h"

enum {
    SPARSE_LINES = UK_BLOCK_LINES / 2,
    COMPACTED_LINES = UK_BLOCK_LINES * 7 / 8, /* a compaction leaves a fuller block alone */
    HEADROOM_SHARE = 8,                       /* evacuation may add one block for this many in use */
    WORTHWHILE_SHARE = 16, /* evacuate only if at least one block in this many could be freed */
    FEWEST_BLOCKS = 2,
};

static size_t headroom_in_blocks(const struct uk_heap *heap)
{
    size_t blocks = heap->blocks.used / HEADROOM_SHARE + FEWEST_BLOCKS, limit = heap->options.limit;
    return limit ? smaller(blocks, (limit - smaller(limit, used_bytes(heap))) / UK_BLOCK_BYTES) : blocks;
}

/* What moving a block's nodes takes of the room. In a compaction the block's own holes were part of that. */
static size_t cost_in_lines(const struct block *block, bool is_compacting)
{
    size_t holes = is_compacting && block->link ? (size_t)(UK_BLOCK_LINES - block->taken_lines) : 0;
    return smaller(block->packed_lines + holes, UK_BLOCK_LINES);
}

struct plan {
    bool is_compacting;
    size_t quota[UK_BLOCK_LINES + 1]; /* how many blocks to evacuate, by their `packed_lines` */
    size_t cost[UK_BLOCK_LINES + 1];  /* of all candidates with that many */
    size_t blocks, lines;             /* that were chosen */
};

static void add_candidate(struct plan *plan, struct block *block, size_t packed_lines)
{
    block->packed_lines = (uint16_t)packed_lines;
    plan->quota[packed_lines]++;
    plan->cost[packed_lines] += cost_in_lines(block, plan->is_compacting);
}

/* Cuts the quotas down to what fits, keeping the sparsest blocks. */
static void choose_blocks(struct plan *plan, size_t room_in_lines)
{
    plan->quota[0] = 0;
    for (size_t lines = 1; lines <= UK_BLOCK_LINES; lines++) {
        if (!plan->quota[lines])
            continue;
        size_t each = (plan->cost[lines] + plan->quota[lines] - 1) / plan->quota[lines];
        plan->quota[lines] = smaller(plan->quota[lines], room_in_lines / each);
        room_in_lines -= plan->quota[lines] * each;
        plan->blocks += plan->quota[lines];
        plan->lines += plan->quota[lines] * lines;
    }
}

static void flag_chosen_blocks(struct uk_heap *heap, struct plan *plan)
{
    for (struct chunk *chunk = (struct chunk *)heap->record.chunks; chunk; chunk = next_chunk(chunk)) {
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++) {
            struct block *block = &chunk->blocks[index];
            block->evacuating = plan->quota[block->packed_lines] != 0;
            if (block->evacuating) {
                plan->quota[block->packed_lines]--;
                uki_block_unlist(heap, block);
            }
        }
    }
}

bool uki_plan_compaction(struct uk_heap *heap)
{
    struct plan plan = {.is_compacting = true};
    size_t hole_lines = 0;
    for (struct chunk *chunk = (struct chunk *)heap->record.chunks; chunk; chunk = next_chunk(chunk)) {
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++) {
            struct block *block = &chunk->blocks[index];
            bool has_values = chunk->record.spaces[index] == UK_SPACE_VALUES;
            bool may_move = has_values && !block->holds_explicit && !block->is_pinned;
            size_t lines = may_move ? (uki_block_node_bytes(block) + UK_LINE_BYTES - 1) / UK_LINE_BYTES : 0;
            add_candidate(&plan, block, lines <= COMPACTED_LINES ? lines : 0);
            hole_lines += has_values && block->link ? (size_t)(UK_BLOCK_LINES - block->taken_lines) : 0;
        }
    }
    size_t fresh_lines = headroom_in_blocks(heap) * UK_BLOCK_LINES;
    choose_blocks(&plan, hole_lines + fresh_lines);
    /* The chosen nodes fill at most all the fresh blocks, and no more of them than they need. */
    if (plan.blocks <= (smaller(plan.lines, fresh_lines) + UK_BLOCK_LINES - 1) / UK_BLOCK_LINES)
        return false;
    flag_chosen_blocks(heap, &plan);
    return true;
}

static void note_pinned_blocks(struct uk_heap *heap, struct uk_header **pinned, struct uk_header **end)
{
    for (struct chunk *chunk = (struct chunk *)heap->record.chunks; chunk; chunk = next_chunk(chunk))
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++)
            chunk->blocks[index].is_pinned = false;
    for (; pinned < end; pinned++)
        if (!((*pinned)->bits & UK_BIT_LARGE))
            block_of(*pinned)->is_pinned = true;
}

static bool plan_evacuation(struct uk_heap *heap, size_t fresh_blocks)
{
    /* Evacuating the neighbours of a pinned node makes longer holes, but frees no block. In a heap that
     * already has more blocks than it fills between two traces, that would only add blocks at every trace. */
    bool spares_pinned =
        used_bytes(heap) > heap->thresholds.heap_bytes + heap->thresholds.heap_bytes / HEADROOM_SHARE;
    struct plan plan = {0};
    for (struct chunk *chunk = (struct chunk *)heap->record.chunks; chunk; chunk = next_chunk(chunk)) {
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++) {
            struct block *block = &chunk->blocks[index];
            bool stays = block->holds_explicit || (spares_pinned && block->is_pinned);
            add_candidate(&plan, block,
                          stays || block->survivor_lines > SPARSE_LINES ? 0 : block->survivor_lines);
        }
    }
    choose_blocks(&plan, fresh_blocks * UK_BLOCK_LINES);
    if (plan.blocks < larger(FEWEST_BLOCKS, heap->blocks.used / WORTHWHILE_SHARE))
        return false;
    flag_chosen_blocks(heap, &plan);
    return true;
}

bool uki_evacuation_begin(struct uk_heap *heap, struct evacuator *evacuator, struct uk_header **pinned,
                          struct uk_header **end, bool is_compacting)
{
    *evacuator = (struct evacuator){
        .small = {.bump = &evacuator->bumps[0], .space = UK_SPACE_VALUES},
        .overflow = {.bump = &evacuator->bumps[1], .space = UK_SPACE_VALUES},
        .blocks_left = headroom_in_blocks(heap),
        .fills_holes = is_compacting,
    };
    note_pinned_blocks(heap, pinned, end);
    return is_compacting || plan_evacuation(heap, evacuator->blocks_left);
}

void uki_evacuation_end(struct uk_heap *heap, struct evacuator *evacuator)
{
    uki_cursor_close(heap, &evacuator->small);
    uki_cursor_close(heap, &evacuator->overflow);
}

static bool find_room(struct uk_heap *heap, struct evacuator *evacuator, struct cursor *cursor, size_t size)
{
    if (evacuator->fills_holes) {
        if (uki_cursor_advance(heap, cursor, size))
            return true;
        uki_cursor_close(heap, cursor);
        if (uki_cursor_reuse(heap, cursor, UK_SPACE_VALUES, size))
            return true;
    }
    if (!evacuator->blocks_left)
        return false;
    enum uk_error earlier = heap->error;
    uki_cursor_close(heap, cursor);
    bool opened = uki_cursor_open_empty(heap, cursor);
    heap->error = earlier;
    evacuator->blocks_left = opened ? evacuator->blocks_left - 1 : 0;
    return opened;
}

struct uk_header *uki_evacuate(struct uk_heap *heap, struct evacuator *evacuator, struct uk_header *node)
{
    size_t size = size_of(node);
    struct cursor *cursor = &evacuator->small;
    if (!cursor_fits(cursor, size) && evacuator->fills_holes && size > UK_LINE_BYTES)
        cursor = &evacuator->overflow;
    if (!cursor_fits(cursor, size) && !find_room(heap, evacuator, cursor, size))
        return node;
    if ((node->bits & UK_BIT_HASHED) && !uki_reserve_moved_hash(heap, node))
        return node;
    struct uk_header *moved = memcpy(bump_take(cursor->bump, size), node, size);
    if (UK_IMPL_RARELY(node->bits & UK_BIT_HASHED))
        uki_move_hash(heap, node, moved);
    if (UK_IMPL_RARELY(node->bits & UK_BIT_TIED))
        uki_move_ties(heap, node, moved);
    node->bits = (node->bits & UK_BIT_MARK) | UK_KIND_FORWARDED;
    ((struct uk_box *)node)->content = value_of(moved);
    heap->evacuated++;
    return moved;
}
