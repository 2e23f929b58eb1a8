/* The image source for files: which bytes of which file stand for each stretch of the target's memory. */
#pragma once

#include "inspector/target/image_parts.h"

/* `start` and `size` are whole pages. What follows the first `stored` bytes is zeros. */
struct extent {
    address_t start;
    uint64_t size, stored;
    uint64_t offset;
    int file;
};

struct backing_file {
    int file;
    address_t module; /* where it is loaded, or 0 for the core itself */
};

struct extents {
    uint64_t page_size;
    VECTOR(struct extent) list;        /* apart */
    VECTOR(struct backing_file) files; /* owned */
};

/* Takes over `extents`, which came from calloc. They may be added to until extents_load. */
struct image_source extents_source(struct extents *extents);

/* Fails at once if loading would not fit in our memory. It is for snapshots, which store no pages of zeros.
 */
bool extents_check_fit(const struct extents *extents, const struct image *image, const char *path,
                       struct error *error);

/* Loads the memory that a capture would have copied. The rest is read on demand. */
bool extents_load(struct extents *extents, struct image *image, const char *path, struct error *error);

/* All of the bytes, or false. */
bool read_at(int file, uint64_t offset, void *into, uint64_t size);
