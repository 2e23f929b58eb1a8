/* What the reader keeps beside the graph, and the steps that fill it.
 *
 * Nodes are numbered in order of address, so a chunk's object map and a running count turn an address into a
 * node by arithmetic. Static values are never garbage and belong to no heap, so they are not nodes. */
#pragma once

#include "inspector/immix/anchor.h"

enum {
    MAP_WORD_BYTES = 64 * UK_GRANULE_BYTES, /* what one word of the object map covers */
    CHUNK_MAP_WORDS = UK_CHUNK_BYTES / MAP_WORD_BYTES,
    MAX_NAME_BYTES = 512, /* a longer name reads as "?" */
};

struct remote_class {
    bool was_read, is_valid;
    struct uk_class record;
    type_id type;
    struct uk_data_field *data_fields;
    uint32_t data_field_count;
    /* By field, and then by data field. Null until the first is needed, and NO_LABEL for each not yet made.
     */
    label_id *labels;
};

/* One copy of the library. */
struct remote_runtime {
    struct uk_anchor anchor;
    struct remote_class *classes; /* by number, up to anchor.last_class */
    VECTOR(const char *) sites;   /* "file.c:88", by number; null where there is none */
};

struct remote_heap {
    uint64_t address;
    struct uk_heap_record record;
    struct remote_runtime *runtime;
    int32_t thread;
    size_t thread_index;
    bool has_thread; /* the thread that created the heap still exists */
    bool is_damaged; /* part of the heap, or of its roots, could not be read */
};

/* For one word of an object map: the bits at which graph nodes start, and how many nodes come before them. */
struct rank {
    uint64_t starts;
    node_id before;
};

/* A chunk, or one large allocation. */
struct span {
    uint64_t address, size;
    const uint8_t *bytes;
    struct remote_heap *heap;
    bool is_chunk;
    struct rank *ranks; /* of a chunk */
    node_id first_node, end_node;
};

/* An entry of an object map that is not a graph node: an explicit allocation, or memory that is being
 * freed. */
struct non_node {
    uint64_t address;
    uint32_t size;
    uint32_t payload; /* the bytes after an explicit allocation's header */
    const char *site; /* null if it is being freed */
    bool is_scanned;  /* for roots */
};

enum range_kind {
    RANGE_NAMED,     /* slots, from uk_root_add */
    RANGE_WORDS,     /* ambiguous words, from uk_root_add_range */
    RANGE_STACK,     /* a thread's own, or that of the coroutine that the thread runs */
    RANGE_COROUTINE, /* a stack from uk_stack_add, on which no thread runs */
};

struct range {
    enum range_kind kind;
    uint64_t start, end;
    uint64_t base;   /* `start`, before any overlap was cut off */
    uint64_t record; /* the uk_root that registered the range; 0 for a stack */
    const uint64_t *words;
    const char *name;         /* null for a thread's own stack */
    size_t thread_index;      /* of a stack */
    bool is_single;           /* one named slot */
    struct remote_heap *heap; /* the heap that registered the range; null for a thread's stack */
};

/* What an ephemeron node stands for. */
struct weak_entry {
    uk_value key;
    node_id value;
};

struct immix {
    struct heap *heap;
    struct image *image;
    struct graph *graph;
    struct remote_runtime runtimes[MAX_ANCHORS];
    size_t runtime_count;
    VECTOR(struct remote_heap) heaps;
    VECTOR(struct span) spans;         /* in order of address, and without overlaps */
    VECTOR(struct non_node) non_nodes; /* in order of address */
    VECTOR(struct range) ranges;
    VECTOR(uint64_t) stack_records; /* the address of each uk_stack_record */
    /* The nodes from `first_entry` on are not in any span: each is an entry of a weak map. */
    VECTOR(struct weak_entry) weak_entries;
    node_id first_entry;
    size_t exact_roots; /* how many of the graph's roots, from the first, do not come from scanning */
    struct rank *ranks; /* of all chunks */
    size_t chunk_count;
    struct index_map visited; /* the records of every list, so that none is followed twice */
    bool has_counted, has_one_bit;
    bool lacks_stacks; /* not every stack could be read */

    type_id types[UK_KIND_MASK + 1]; /* by kind; objects take their type from their class */
    label_id element_label, key_label, entry_label, content_label;
    type_id entry_type; /* zero until a weak map has an entry, since the analysis is quicker without it */
    label_id from_map_label, from_key_label, to_value_label;
    struct index_map keyed_labels; /* by the address of a static key */
};

/* In heaps.c. Finds the anchors, heaps, sites and spans. */
bool read_heaps(struct immix *immix, struct error *error);
/* Reads the linked-list record at `address`. Returns false at the end of the list. If the list is broken it
 * also warns, and marks `owner` as damaged unless that is null. */
bool read_link(struct immix *immix, struct remote_heap *owner, uint64_t address, void *record, size_t size);
/* Never null. The image owns the string. */
const char *read_name(struct immix *immix, uint64_t address);
const char *site_name(const struct remote_runtime *runtime, uint32_t number);

/* In nodes.c, edges.c and roots.c. */
bool add_nodes(struct immix *immix, const struct progress *progress, struct error *error);
bool add_edges(struct immix *immix, const struct progress *progress, struct error *error);
bool add_roots(struct immix *immix, struct error *error);

/* In weak_maps.c. Adds the edges of a weak map, to a new node for each entry whose value is a node. */
void link_weak_map(struct immix *immix, const struct span *span, const struct uk_header *map);
/* Adds the edges of those nodes, once all other nodes have theirs. */
void link_weak_entries(struct immix *immix);

/* In fields.c. */
uint64_t immix_fields(struct heap *heap, node_id node, uint64_t first, uint64_t limit, field_visitor *visit,
                      void *context);
bool immix_name_step(struct heap *heap, node_id node, uint32_t edge, struct text *step);

/* In blocks.c, pins.c and explicit.c. */
bool immix_blocks(struct heap *heap, block_list *blocks, struct error *error);
bool immix_allocations(struct heap *heap, const struct block *block, allocation_list *allocations,
                       struct error *error);
bool immix_pins(struct heap *heap, struct pin_report *report, struct error *error);
bool immix_explicit(struct heap *heap, struct explicit_report *report, struct error *error);

/* In owners.c. */
bool immix_capacity(struct heap *heap, node_id node, struct capacity *capacity);
bool immix_value_storage(struct heap *heap, struct value_storage *storage, struct error *error);
bool immix_owners(struct heap *heap, struct owner_report *report, struct error *error);

static inline bool is_counted(const struct remote_heap *heap)
{
    return heap->record.mode == UK_MODE_COUNTED;
}
