/* The image source for files: which bytes of which file stand for each stretch of the target's memory. */
#pragma once

#include "inspector/target/image_internal.h"

/* `start` and `size` are whole pages. What follows the first `stored` bytes is zeros. */
struct extent {
    address_t start;
    uint64_t size, stored;
    uint64_t offset;
    int file;
};

struct backing_file {
    int file;
    address_t module; /* where the file is loaded, or 0 for the core itself */
};

struct extents {
    uint64_t page_size;
    VECTOR(struct extent) list;        /* disjoint */
    VECTOR(struct backing_file) files; /* owned */
};

/* Takes ownership of `extents`, which must come from calloc. More may be added until extents_load. */
struct image_source extents_source(struct extents *extents);

/* Fails at once if loading would not fit in our memory. Only for snapshots, which store no zero pages. */
bool extents_check_fit(const struct extents *extents, const struct image *image, const char *path,
                       struct error *error);

/* Loads the memory that a capture would have copied. The rest is read on demand. Lists the pages that are not
 * all zeros, of files too, in the `nonzero` of the image's resident set. */
bool extents_load(struct extents *extents, struct image *image, const char *path, struct error *error);

/* Reads exactly `size` bytes at `offset`, or returns false. */
bool read_at(int file, uint64_t offset, void *into, uint64_t size);
