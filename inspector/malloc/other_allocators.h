/* Recognises the allocators that take the place of glibc's. */
#pragma once

#include "inspector/target/image.h"

/* The path of the program or library whose functions glibc calls in place of its own, or null. */
const char *malloc_replacement(struct image *image);

/* The name of the allocator that a library's file name stands for, or null. */
const char *allocator_in_library(const char *path);

/* The name of an allocator that is loaded or linked in, whether or not it is in use; or null. This searches
 * every module's symbols, which takes some milliseconds. */
const char *allocator_by_trait(struct image *image);
