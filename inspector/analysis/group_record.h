/* All that a report says of one group of cycles. A record can outlast its capture, and stand for the like
 * groups of several processes. */
#pragma once

#include "inspector/analysis/cuts.h"
#include "inspector/graph/owners.h"

struct hop_record {
    const char *from, *via, *to;
};

/* A field or a variable to cut. */
struct edge_record {
    const char *name, *where, *target, *remedy;
    bool is_variable;
    struct write_sites sites;
};

struct cut_record {
    struct edge_record edge;
    struct edge_record instead; /* its `name` is null if there is none */
    uint64_t frees_bytes;
    const char *keys;
    VECTOR(struct hop_record) hops;
    uint64_t loop_length;
    bool loop_shortened;
};

typedef VECTOR(struct cut_record) cut_record_list;

/* The figures that add up over processes. They mean what they do in struct group and struct advice. */
struct group_amounts {
    uint64_t cycles;
    struct totals totals;
    uint64_t malloc_bytes, shared_malloc_bytes, held_bytes, left_bytes;
};

struct group_record {
    struct group_amounts amounts;
    uint32_t shape_count;
    bool is_certain; /* its cuts do free what they say, and not only once other holders let go */
    bool is_uncollectable;
    const char *runtime;
    const char *malloc_owner; /* the class that owns most of `malloc_bytes`, or null */
    const char *example_class;
    address_t example;
    VECTOR(const char *) classes;
    cut_record_list cuts, alternatives;
};

static inline uint64_t amounts_size(const struct group_amounts *amounts)
{
    return amounts->totals.bytes + amounts->malloc_bytes;
}

/* All of the garbage, in groups or not. */
struct group_amounts amounts_of_garbage(const struct grouping *garbage);
void group_amounts_add(struct group_amounts *sum, const struct group_amounts *more);

/* The text is copied into `names`. False if memory ran out. The caller must call group_record_deinit even
 * then. */
bool group_record_init(const struct heap *heap, const struct grouping *grouping,
                       const struct cut_advice *cut_advice, uint32_t index, struct names *names,
                       struct group_record *record);
void group_record_deinit(struct group_record *record);
