#include "inspector/python/abi/layout.h"

#include <stddef.h>

static const int32_t offsets[OFFSET_COUNT][MINOR_COUNT] = {
    {ABSENT, ABSENT, ABSENT, ABSENT},
#define OFFSET(type, field, ...) {__VA_ARGS__},
#define NESTED(type, part, field, ...) {__VA_ARGS__},
#include "inspector/python/abi/offsets.h"
};

void layout_of_version(unsigned minor, int32_t at[OFFSET_COUNT])
{
    for (size_t id = 0; id < OFFSET_COUNT; id++)
        at[id] = offsets[id][minor - OLDEST_MINOR];
}
