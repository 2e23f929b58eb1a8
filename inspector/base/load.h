/* Loads fields, at any alignment, from target memory that the caller has already bounds-checked. */
#pragma once

#include "inspector/base/address.h"

#include <string.h>

static inline uint32_t load_u32(const uint8_t *bytes, uint64_t offset)
{
    uint32_t value;
    memcpy(&value, bytes + offset, sizeof value);
    return value;
}

static inline uint64_t load_u64(const uint8_t *bytes, uint64_t offset)
{
    uint64_t value;
    memcpy(&value, bytes + offset, sizeof value);
    return value;
}

static inline address_t load_address(const uint8_t *bytes, uint64_t offset)
{
    return address_of(load_u64(bytes, offset));
}
