/* Gives an owner to each of malloc's blocks that no value claims: a part of the runtime, a library, or
 * nothing. A block goes to the owner whose pointers reach it in the fewest steps. */
#pragma once

#include "inspector/analysis/malloc_claims.h"

enum malloc_owner_kind {
    MALLOC_OWNER_RUNTIME, /* an entry of the reader's report */
    MALLOC_OWNER_LIBRARY, /* the variables of a library, or of the program */
    MALLOC_OWNER_STACKS,
    MALLOC_OWNER_HEAP,       /* words in the runtime's heap that belong to no known owner */
    MALLOC_OWNER_NOT_WALKED, /* words in memory that was not walked */
    MALLOC_OWNER_NONE,       /* the blocks are lost */
};

struct malloc_owner {
    enum malloc_owner_kind kind;
    const char *library; /* its file's name, which the image owns */
    uint64_t bytes, blocks;
    /* The size of the blocks that have most of the bytes, if any size does; how many there are; and one. */
    uint64_t common_size, common_blocks, common_bytes;
    node_id example;
};

/* The first have the same indices as the report's entries. */
typedef VECTOR(struct malloc_owner) malloc_owner_list;

/* False if memory ran out. The caller frees `owners` in either case. */
bool find_malloc_owners(const struct heap *heap, const struct accounts *accounts,
                        const struct malloc_claims *claims, const struct owner_report *report,
                        malloc_owner_list *owners);
