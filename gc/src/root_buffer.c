/* The buffer of possible roots. It is a set of lines, kept as bits in each chunk, so adding a root
 * allocates nothing, a freed node needs no search, and the collector meets roots in address order. */
#include "allocate.h"
#include "collect.h"
#include "release.h"
#include "walk.h"

static inline void add_root(struct uk_heap *heap, struct uk_header *node)
{
    node->bits |= UK_PURPLE;
    heap->record.possible_roots++;
    if (UK_IMPL_RARELY(node->bits & UK_BIT_LARGE)) {
        /* Move the node to the front of the list, so that the collector need not walk past all other large
         * nodes. */
        begin_busy(heap);
        uki_unlink_large(heap, large_of(node));
        uki_link_large(heap, large_of(node));
        end_busy(heap);
        heap->large_roots++;
        return;
    }
    struct chunk *chunk = chunk_of(node);
    size_t line = (uintptr_t)node % UK_CHUNK_BYTES / UK_LINE_BYTES;
    chunk->rooted_lines[line / 64] |= UINT64_C(1) << line % 64;
    chunk->rooted_blocks |= UINT64_C(1) << block_index(node);
}

void uki_buffer_root(struct uk_heap *heap, struct uk_header *node)
{
    add_root(heap, node);
}

void uk_impl_possible_root(struct uk_heap *heap, struct uk_header *node)
{
    add_root(heap, node);
    if (UK_IMPL_RARELY(heap->record.possible_roots >= heap->thresholds.roots)) {
        uki_collect_full_buffer(heap);
        uki_drain_finalizer_queue(heap);
    }
}

static size_t take_if_purple(struct uk_header *node, struct uk_header **nodes, size_t count)
{
    if (colour_of(node) != UK_PURPLE)
        return count;
    if (UK_IMPL_RARELY(node->count < 0)) { /* the count has overflowed, so the node is immortal */
        set_colour(node, UK_BLACK);
        return count;
    }
    nodes[count] = node;
    return count + 1;
}

static size_t take_from_line(struct chunk *chunk, size_t line, struct uk_header **nodes, size_t count)
{
    for (unsigned starts = ((uint8_t *)chunk->record.object_map)[line]; starts; starts &= starts - 1)
        count = take_if_purple(first_start((char *)chunk + line * UK_LINE_BYTES, starts), nodes, count);
    return count;
}

static size_t take_from_chunk(struct chunk *chunk, struct uk_header **nodes, size_t count)
{
    for (; chunk->rooted_blocks; chunk->rooted_blocks &= chunk->rooted_blocks - 1) {
        size_t first = (size_t)__builtin_ctzll(chunk->rooted_blocks) * LINE_WORDS;
        for (size_t word = first; word < first + LINE_WORDS; word++) {
            for (uint64_t lines = chunk->rooted_lines[word]; lines && nodes; lines &= lines - 1)
                count = take_from_line(chunk, word * 64 + (size_t)__builtin_ctzll(lines), nodes, count);
            chunk->rooted_lines[word] = 0;
        }
    }
    return count;
}

size_t uki_take_roots(struct uk_heap *heap, struct uk_header **nodes)
{
    size_t count = 0;
    for (struct uk_large *large = heap->record.large; nodes && large && heap->large_roots;
         large = large->next) {
        heap->large_roots -= colour_of(node_of_large(large)) == UK_PURPLE;
        count = take_if_purple(node_of_large(large), nodes, count);
    }
    for (struct chunk *chunk = (struct chunk *)heap->record.chunks; chunk; chunk = next_chunk(chunk))
        count = take_from_chunk(chunk, nodes, count);
    heap->record.possible_roots = heap->large_roots = 0;
    return count;
}
