/* Walks the malloc of glibc 2.27 to 2.43, in a 64-bit process. */
#pragma once

#include "inspector/malloc/malloc_heap.h"

/* The C library's data is far smaller than this. */
enum { GLIBC_DATA_LIMIT = 1 << 20 };

enum glibc_state {
    GLIBC_ABSENT,
    GLIBC_UNKNOWN_LAYOUT, /* the library is loaded, but no main arena was found in it */
    GLIBC_UNUSED,         /* its malloc has never been called */
    GLIBC_IN_USE,
};

/* Fills `heap` if the state is GLIBC_IN_USE, and otherwise leaves it alone. */
bool glibc_walk(struct image *image, const struct progress *progress, struct malloc_heap *heap,
                enum glibc_state *state, struct error *error);

/* Sets the allocator's name and the figures that all its blocks share. */
void glibc_describe(struct malloc_heap *heap);

/* Whether the mapping has the variables of the shared C library. */
bool is_glibc_data(const struct mapping *mapping);
