/* Iterates over every node in the object maps and the list of large nodes. The caller may free the current
 * node. */
#ifndef UNKNOT_GC_WALK_H
#define UNKNOT_GC_WALK_H

#include "heap.h"
#include "node.h"

enum {
    MAP_WORD_BYTES = 64 * UK_GRANULE_BYTES, /* what one word of the object map covers */
    CHUNK_MAP_WORDS = UK_CHUNK_BLOCKS * UK_BLOCK_MAP_WORDS,
};

struct walk {
    uint64_t starts; /* the bits of map word `word` that are still to come */
    size_t word;
    struct chunk *chunk;
    struct uk_large *large;
};

struct census {
    size_t values, objects, bytes;
};

/* The node at the lowest set bit of `starts`, a part of the object map whose bit 0 stands for `base`. */
static inline struct uk_header *first_start(char *base, uint64_t starts)
{
    return (struct uk_header *)(base + (size_t)__builtin_ctzll(starts) * UK_GRANULE_BYTES);
}

static inline struct walk walk_start(const struct uk_heap *heap)
{
    return (struct walk){.chunk = (struct chunk *)heap->record.chunks, .large = heap->record.large};
}

static inline struct uk_header *walk_next(struct walk *walk)
{
    while (UK_IMPL_RARELY(!walk->starts)) {
        if (!walk->chunk) {
            struct uk_large *large = walk->large;
            if (!large)
                return NULL;
            walk->large = large->next;
            return node_of_large(large);
        }
        if (++walk->word < CHUNK_MAP_WORDS) {
            walk->starts = walk->chunk->record.object_map[walk->word];
        } else {
            walk->chunk = next_chunk(walk->chunk);
            walk->word = 0;
        }
    }
    struct uk_header *node = first_start((char *)walk->chunk + walk->word * MAP_WORD_BYTES, walk->starts);
    walk->starts &= walk->starts - 1;
    return node;
}

/* The block of values after `block`, or the first if that is NULL. NULL after the last. */
static inline struct block *next_value_block(const struct uk_heap *heap, const struct block *block)
{
    struct chunk *chunk = block ? chunk_of(block) : (struct chunk *)heap->record.chunks;
    for (size_t index = block ? block->index + 1U : 1; chunk; chunk = next_chunk(chunk), index = 1)
        for (; index < UK_CHUNK_BLOCKS; index++)
            if (chunk->record.spaces[index] == UK_SPACE_VALUES)
                return &chunk->blocks[index];
    return NULL;
}

/* Whether the node is a value that is neither freed nor being freed. */
static inline bool is_intact_value(const struct uk_header *node)
{
    return node->count >= 0 && kind_of(node) != UK_KIND_EXPLICIT;
}

/* A value whose count has overflowed is immortal. No collector examines it, so its children stay alive
 * too. */
static inline bool has_overflowed(const struct uk_header *node)
{
    return node->count == INT32_MIN;
}

static inline void census_add(struct census *census, const struct uk_header *node)
{
    if (!is_intact_value(node))
        return;
    census->values++;
    census->objects += kind_of(node) == UK_KIND_OBJECT;
    census->bytes += size_of(node);
}

struct census uki_census(const struct uk_heap *heap);

#endif
