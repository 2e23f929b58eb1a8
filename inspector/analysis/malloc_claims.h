/* Which of malloc's blocks the values own, such as an image's pixels or a document's tree.
 *
 * A value claims each block that its C storage leads to. Uninitialised words often point into another value's
 * blocks. But a true owner reaches a structure in a step or two, so an edge counts only if it starts about as
 * near to a value as the structure that it enters. */
#pragma once

#include "inspector/analysis/malloc_graph.h"
#include "inspector/analysis/reach.h"

/* A word in a value's storage that points into a block. */
struct malloc_pointer {
    node_id node, block;
};

struct malloc_claims {
    struct malloc_graph blocks;
    VECTOR(struct malloc_pointer) pointers;
    /* For each block, the fewest steps from a value to it; 0 if no value claims it. */
    uint32_t *distance;
    /* For the first block of each component, the least `distance` in the component. */
    uint32_t *component_distance;
};

/* Takes over `claims->blocks`, which must be ready. The caller must call malloc_claims_deinit even on
 * failure. */
bool malloc_claims_init(const struct value_storage *storage, struct malloc_claims *claims,
                        struct error *error);
void malloc_claims_deinit(struct malloc_claims *claims);

/* The blocks that the same first and last value claim. Live values come before suspected ones, and those
 * before garbage; a block counts only the values of the first kind that claims it. */
struct malloc_span {
    node_id first, last; /* by rank; the same for blocks that one value owns alone */
    uint64_t bytes, blocks;
};

typedef VECTOR(struct malloc_span) span_list;
typedef uint32_t node_rank(const void *context, node_id node);

/* Appends the spans of all claimed blocks. False if memory ran out. */
bool malloc_spans(const struct malloc_claims *claims, const struct reach *reach, node_rank *rank,
                  const void *context, span_list *spans);
