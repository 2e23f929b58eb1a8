/* Zeroed arrays with an element for each node or edge. Large ones come straight from the kernel in
 * huge pages: an untouched part costs nothing, growth copies nothing, and freeing gives all back. */
#pragma once

#include <stddef.h>

/* Null if memory ran out. A column of no elements is valid. */
void *column_create(size_t count, size_t element_size);
/* Keeps the contents and zeroes the rest. On failure returns null, and `column` stays valid. */
void *column_grow(void *column, size_t count, size_t element_size);
void column_destroy(void *column);
