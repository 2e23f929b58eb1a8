/* The reader for programs that use libunknot_gc. */
#pragma once

#include "inspector/graph/reader.h"

extern const struct reader immix_reader;

/* The address of the function that each copy of the runtime calls, with a heap that is still whole, just
 * before it resets or destroys that heap. Writes up to `limit` of them, and returns how many it wrote. */
size_t immix_release_hooks(struct image *image, address_t *hooks, size_t limit);
