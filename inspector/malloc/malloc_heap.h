/* The memory that a process has from malloc, read from the allocator's own records in an image. */
#pragma once

#include "inspector/base/error.h"
#include "inspector/base/names.h"
#include "inspector/base/progress.h"
#include "inspector/target/resident_set.h"

/* An allocation that is in use. */
struct malloc_block {
    address_t address; /* as malloc returned it */
    /* A pointer to the block is below `address + size`. The block takes `size + overhead` bytes, and the
     * program may have written to the first `size + spill` of them. */
    uint64_t size;
};

struct malloc_heap {
    const char *allocator; /* "glibc", "jemalloc"; null if it is unknown */
    bool walked;           /* false for an allocator that cannot be walked; both lists are then empty */
    uint32_t overhead, spill;
    uint32_t arenas;

    VECTOR(struct malloc_block) blocks; /* sorted and disjoint */
    /* The memory that was walked, free parts included: sorted and disjoint. The part of an arena beyond any
     * damage is left out. */
    run_list extents;
    /* The allocator's own variables, whose pointers hold no block. */
    run_list bookkeeping;

    VECTOR(const char *) warnings; /* their text lives in `names` */
    struct names names;
};

/* Damage gives a warning. The function fails only if memory runs out or the user cancels. It makes no page
 * resident in the target. The caller must call malloc_heap_deinit even on failure. */
bool malloc_heap_init(struct image *image, const struct progress *progress, struct malloc_heap *heap,
                      struct error *error);
/* Only looks up the symbols that tell which allocator there is, so that a snapshot keeps them. */
void malloc_identify(struct image *image);
void malloc_heap_deinit(struct malloc_heap *heap);
