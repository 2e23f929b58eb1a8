/* Zeroed arrays with an element for each node or edge. Large ones come straight from the kernel in
 * huge pages: an untouched part costs nothing, growth copies nothing, and freeing gives all back. */
#pragma once

#include <stddef.h>

/* Null if memory ran out, or if all of the column would not fit in the memory budget. A column of no elements
 * is valid. */
void *column_create(size_t count, size_t element_size);
/* For a column of which often only the start is written to, such as a stack. It takes no huge page for that.
 * It cannot grow. */
void *column_create_sparse(size_t count, size_t element_size);
/* Gives back the pages that hold only zeros. The contents stay the same. */
void column_release_zeros(void *column);
/* Keeps the contents and zeroes the rest. On failure returns null, and `column` stays valid. */
void *column_grow(void *column, size_t count, size_t element_size);
/* Gives back what lies beyond `count` elements, so that it no longer counts against the budget. */
void *column_trim(void *column, size_t count, size_t element_size);
void column_destroy(void *column);
