/* From an address to its span and node, and from a node to its slots. */
#pragma once

#include "inspector/immix/state.h"

struct slots {
    const uk_value *first;
    uint32_t count;
};

static inline bool is_pointer(uk_value value)
{
    return value.bits != 0 && (value.bits & UK_TAG_MASK) == 0;
}

static inline enum uk_kind kind_of(const struct uk_header *header)
{
    return (enum uk_kind)(header->bits & UK_KIND_MASK);
}

/* __builtin_popcountll is a library call on the oldest processors that we build for. */
static inline uint32_t count_bits(uint64_t word)
{
    word -= word >> 1 & UINT64_C(0x5555555555555555);
    word = (word & UINT64_C(0x3333333333333333)) + (word >> 2 & UINT64_C(0x3333333333333333));
    return (uint32_t)(((word + (word >> 4)) & UINT64_C(0x0f0f0f0f0f0f0f0f)) * UINT64_C(0x0101010101010101) >>
                      56);
}

/* How many spans start at or before the address. */
static inline size_t spans_up_to(const struct immix *immix, uint64_t address)
{
    const struct span *spans = immix->spans.items;
    size_t low = 0, count = immix->spans.count;
    if (!count || address < spans[0].address)
        return 0;
    for (; count > 1; count -= count / 2)
        low += spans[low + count / 2].address <= address ? count / 2 : 0;
    return low + 1;
}

static inline const struct span *span_at(const struct immix *immix, uint64_t address)
{
    size_t count = spans_up_to(immix, address);
    const struct span *span = count ? &immix->spans.items[count - 1] : NULL;
    return span && address - span->address < span->size ? span : NULL;
}

/* The node that starts at an address inside the span, or NO_NODE. */
static inline node_id node_in_span(const struct span *span, uint64_t address)
{
    uint64_t offset = address - span->address;
    if (!span->is_chunk)
        return offset == 0 && span->first_node < span->end_node ? span->first_node : NO_NODE;
    const struct rank *rank = &span->ranks[offset / MAP_WORD_BYTES];
    uint64_t bit = UINT64_C(1) << offset / UK_GRANULE_BYTES % 64;
    if (!(rank->starts & bit) || offset % UK_GRANULE_BYTES)
        return NO_NODE;
    return rank->before + count_bits(rank->starts & (bit - 1));
}

static inline node_id node_at(const struct immix *immix, uk_value value)
{
    const struct span *span = is_pointer(value) ? span_at(immix, value.bits) : NULL;
    return span ? node_in_span(span, value.bits) : NO_NODE;
}

/* The node that the address points to or into, or NO_NODE. */
static inline node_id node_containing(const struct immix *immix, uint64_t address)
{
    const struct span *span = span_at(immix, address);
    if (!span)
        return NO_NODE;
    node_id end = span->end_node;
    if (span->is_chunk) {
        const struct rank *rank = &span->ranks[(address - span->address) / MAP_WORD_BYTES];
        end = rank->before + count_bits(rank->starts << (63 - address / UK_GRANULE_BYTES % 64));
    }
    const struct graph *graph = immix->graph;
    if (end == span->first_node || address - graph->address[end - 1].raw >= graph_bytes(graph, end - 1))
        return NO_NODE;
    return end - 1;
}

static inline const struct uk_header *header_in(const struct span *span, uint64_t address)
{
    return (const struct uk_header *)(span->bytes + (address - span->address));
}

/* class_of and slots_of accept only the header of a graph node, which add_nodes has validated. */
static inline struct remote_class *class_of(const struct span *span, const struct uk_header *header)
{
    return &span->heap->runtime->classes[header->bits >> UK_CLASS_SHIFT];
}

static inline struct slots slots_of(const struct span *span, const struct uk_header *header)
{
    const struct uk_array *array = (const struct uk_array *)header;
    switch (kind_of(header)) {
    case UK_KIND_OBJECT:
        return (struct slots){(const uk_value *)(header + 1), class_of(span, header)->record.field_count};
    case UK_KIND_VEC:
    case UK_KIND_DICT:
        return (struct slots){(const uk_value *)(array + 1), array->length};
    default:
        return (struct slots){(const uk_value *)(header + 1), kind_of(header) == UK_KIND_CELL};
    }
}

/* How many non-node entries start before the address. */
static inline size_t non_nodes_before(const struct immix *immix, uint64_t address)
{
    size_t low = 0, high = immix->non_nodes.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (immix->non_nodes.items[middle].address < address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
