/* The sizes of the tree benchmark, which are the same for every heap. */
#pragma once

#include "stopwatch.h"

enum { MIN_DEPTH = 4, MAX_DEPTH = 16, ARRAY_LENGTH = 500000, ROUNDS = 2, NODE_BYTES = 32 };

struct payload {
    int32_t depth, spare;
};

static inline size_t nodes_in_tree(int depth)
{
    return ((size_t)2 << depth) - 1;
}

/* `multiple` times the most that is ever live: the lasting tree, the array, and the deepest passing tree. */
static inline size_t heap_bytes(const char *multiple)
{
    size_t live = 2 * nodes_in_tree(MAX_DEPTH) * NODE_BYTES + ARRAY_LENGTH * sizeof(double);
    size_t bytes = (size_t)((double)live * strtod(multiple, NULL));
    require(bytes > live);
    return bytes;
}
