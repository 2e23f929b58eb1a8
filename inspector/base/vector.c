#include "inspector/base/vector.h"

enum { FIRST_CAPACITY = 4 };

void *vector_grow(void *items, size_t *capacity, size_t wanted, size_t item_size)
{
    size_t larger = *capacity ? *capacity * 2 : FIRST_CAPACITY;
    if (larger < wanted)
        larger = wanted;
    void *moved = reallocarray(items, larger, item_size);
    if (!moved)
        return items;
    *capacity = larger;
    return moved;
}
