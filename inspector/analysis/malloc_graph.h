/* malloc's blocks as a graph of their own. Each word in a block that points into another block is an edge.
 * The scan is conservative, so this graph only apportions bytes: it never decides that a value is garbage. */
#pragma once

#include "inspector/analysis/accounts.h"
#include "inspector/graph/owners.h"

/* Narrows the search for an address to a few blocks of one extent. */
struct block_index {
    uint64_t start, size;
    uint32_t shift;        /* a bucket covers 2^shift bytes */
    uint32_t first_bucket; /* an index in `buckets` */
};

struct malloc_graph {
    struct image *image;
    const struct malloc_heap *heap;
    const struct resident_set *resident;

    bool marks_deep_pointers; /* see value_storage.ignores_deep_pointers */

    /* Node N is block N, with its resident bytes. The edge of a deep pointer is uncounted. */
    struct graph graph;
    /* For each block, an `enum block_role`. */
    uint8_t *role;
    /* For each ordinary block, the first block of its strongly connected component. */
    node_id *component;

    VECTOR(struct block_index) indexes;
    VECTOR(node_id) buckets; /* the first block that ends after the bucket's start */
};

enum block_role {
    BLOCK_ORDINARY,
    BLOCK_BUILTIN, /* see value_storage.builtins */
    BLOCK_HEAP,    /* part of the runtime's heap. No edge leads to it or from it */
};

/* The caller must call malloc_graph_deinit even on failure. */
bool malloc_graph_init(const struct heap *heap, const struct malloc_heap *malloc_heap,
                       const struct resident_set *resident, const struct value_storage *storage,
                       const struct progress *progress, struct malloc_graph *blocks, struct error *error);
void malloc_graph_deinit(struct malloc_graph *blocks);

/* The block that `address` points into, or NO_NODE. */
node_id malloc_block_at(const struct malloc_graph *blocks, address_t address);

typedef void word_visitor(void *context, const uint64_t *words, size_t count);

/* Visits the aligned words of a range, in pieces. It skips what is not resident or cannot be read. */
void scan_resident_words(const struct malloc_graph *blocks, struct page_run range, word_visitor *visit,
                         void *context);

typedef void block_visitor(void *context, node_id block);

/* Visits the block that each word of a range points into, unless that block is part of the runtime's heap. */
void scan_for_blocks(const struct malloc_graph *blocks, struct page_run range, block_visitor *visit,
                     void *context);

/* Likewise, but a deep pointer, which is far into a large block, goes to `visit_deep`. That may be null. */
void scan_for_blocks_by_depth(const struct malloc_graph *blocks, struct page_run range, block_visitor *visit,
                              block_visitor *visit_deep, void *context);

/* The bytes of a block that the program may have written. */
static inline struct page_run malloc_block_range(const struct malloc_graph *blocks, node_id block)
{
    const struct malloc_block *found = &blocks->heap->blocks.items[block];
    return (struct page_run){found->address, found->size + blocks->heap->spill};
}
