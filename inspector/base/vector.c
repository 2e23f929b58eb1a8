#include "inspector/base/vector.h"

#include "inspector/base/budget.h"

#include <stdint.h>

/* A large vector grows in smaller steps, because the budget does not track its unused capacity. The extra
 * steps are cheap, since realloc remaps a large block without copying it. */
enum { FIRST_CAPACITY = 4, LARGE_BYTES = 4 << 20, LARGE_GROWTH_DIVISOR = 8 };

void *vector_grow(void *items, size_t *capacity, size_t wanted, size_t item_size)
{
    size_t step = *capacity * item_size < LARGE_BYTES ? *capacity : *capacity / LARGE_GROWTH_DIVISOR;
    size_t larger = *capacity ? *capacity + step : FIRST_CAPACITY, bytes;
    if (larger < wanted)
        larger = wanted;
    /* The whole size is checked, not only the growth, because sorting the vector needs as much again. */
    if (__builtin_mul_overflow(larger, item_size, &bytes) || (bytes > BUDGET_EXEMPT && !budget_admit(bytes)))
        return items;
    void *moved = realloc(items, bytes);
    if (!moved)
        return items;
    *capacity = larger;
    return moved;
}
