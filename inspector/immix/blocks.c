/* The physical heap: blocks, and what the object map shows in each. */
#include "inspector/immix/locate.h"

static node_id nodes_before(const struct span *span, uint64_t address)
{
    if (address - span->address >= span->size)
        return span->end_node;
    return span->is_chunk ? span->ranks[(address - span->address) / MAP_WORD_BYTES].before : span->first_node;
}

bool immix_allocations(struct heap *heap, const struct block *block, allocation_list *allocations,
                       struct error *error)
{
    const struct immix *immix = heap->state;
    const struct graph *graph = &heap->graph;
    uint64_t start = block->address.raw, end = start + block->size;
    const struct span *span = span_at(immix, start);
    if (!span)
        return true;
    node_id node = nodes_before(span, start), end_node = nodes_before(span, end);
    size_t non_node = non_nodes_before(immix, start), end_non_node = non_nodes_before(immix, end);
    while (node < end_node || non_node < end_non_node) {
        struct allocation next;
        if (non_node == end_non_node ||
            (node < end_node && graph->address[node].raw < immix->non_nodes.items[non_node].address)) {
            next = (struct allocation){graph->address[node], graph_bytes(graph, node), node, NULL};
            node++;
        } else {
            const struct non_node *other = &immix->non_nodes.items[non_node++];
            next = (struct allocation){address_of(other->address), other->size, NO_NODE,
                                       other->site ? other->site : "being freed"};
        }
        if (!VECTOR_PUSH(allocations, next))
            return FAIL_MEMORY(error);
    }
    return true;
}

static const char *kind_of_block(const struct span *span, size_t index)
{
    const struct uk_bump *overflow = &span->heap->record.overflow;
    switch (((const struct uk_chunk *)span->bytes)->spaces[index]) {
    case UK_SPACE_NONE:
        return NULL;
    case UK_SPACE_EMPTY:
        return "empty";
    case UK_SPACE_LAZY_BUMP:
        return "lazy-bump";
    default:
        return (overflow->limit - 1 - span->address) / UK_BLOCK_BYTES == index ? "overflow" : "block";
    }
}

static bool add_block(struct heap *heap, struct block block, block_list *blocks, allocation_list *scratch,
                      struct error *error)
{
    scratch->count = 0;
    if (!immix_allocations(heap, &block, scratch, error))
        return false;
    uint64_t next_line = 0;
    for (size_t i = 0; i < scratch->count; i++) {
        const struct allocation *entry = &scratch->items[i];
        uint64_t first = entry->address.raw / UK_LINE_BYTES;
        uint64_t end = (entry->address.raw + entry->size - 1) / UK_LINE_BYTES + 1;
        block.used_bytes += entry->size;
        block.used_lines += block.line_size ? (uint32_t)(end - (first > next_line ? first : next_line)) : 0;
        next_line = end;
    }
    return VECTOR_PUSH(blocks, block) || FAIL_MEMORY(error);
}

static bool add_span_blocks(struct heap *heap, const struct span *span, block_list *blocks,
                            allocation_list *scratch, struct error *error)
{
    struct block block = {
        .address = address_of(span->address), .size = span->size, .thread = span->heap->thread};
    if (!span->is_chunk) {
        block.kind = span->size > UK_LARGE_BYTES ? "large" : "malloc";
        return add_block(heap, block, blocks, scratch, error);
    }
    block.size = UK_BLOCK_BYTES;
    block.line_size = UK_LINE_BYTES;
    for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++) {
        block.address = address_of(span->address + index * UK_BLOCK_BYTES);
        block.kind = kind_of_block(span, index);
        if (block.kind && !add_block(heap, block, blocks, scratch, error))
            return false;
    }
    return true;
}

bool immix_blocks(struct heap *heap, block_list *blocks, struct error *error)
{
    const struct immix *immix = heap->state;
    allocation_list scratch = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < immix->spans.count; i++)
        ok = add_span_blocks(heap, &immix->spans.items[i], blocks, &scratch, error);
    VECTOR_FREE(&scratch);
    return ok;
}
