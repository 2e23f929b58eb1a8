/* A growable array of any type. A zeroed vector is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>

#define VECTOR(type)                                                                              \
    struct {                                                                                      \
        type *items; /* NOLINT(bugprone-macro-parentheses): a type cannot stand in parentheses */ \
        size_t count, capacity;                                                                   \
    }

/* Returns `items` with room for `wanted`; or as it was, with `*capacity` unchanged, if memory ran out. */
void *vector_grow(void *items, size_t *capacity, size_t wanted, size_t item_size);

/* VECTOR_RESERVE and VECTOR_PUSH are false if memory ran out. */
#define VECTOR_RESERVE(vector, wanted)                                                                      \
    ((wanted) <= (vector)->capacity || ((vector)->items = vector_grow((vector)->items, &(vector)->capacity, \
                                                                      (wanted), sizeof *(vector)->items),   \
                                        (wanted) <= (vector)->capacity))
#define VECTOR_PUSH(vector, ...)                    \
    (VECTOR_RESERVE(vector, (vector)->count + 1) && \
     ((vector)->items[(vector)->count] = (__VA_ARGS__), (vector)->count++, true))

#define VECTOR_SORT(vector, compare)                                                                   \
    ((vector)->count > 1 ? qsort((vector)->items, (vector)->count, sizeof *(vector)->items, (compare)) \
                         : (void)0)
#define VECTOR_FREE(vector) \
    (free((vector)->items), (vector)->items = NULL, (vector)->count = (vector)->capacity = 0)

/* For comparison functions: -1, 0 or 1. */
#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))
