/* An address in the target. It has its own type so that it is never dereferenced by mistake. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    uint64_t raw;
} address_t;

static inline address_t address_of(uint64_t raw)
{
    return (address_t){raw};
}

static inline address_t address_add(address_t base, uint64_t offset)
{
    return (address_t){base.raw + offset};
}

static inline address_t address_back(address_t address, uint64_t distance)
{
    return (address_t){address.raw - distance};
}

static inline bool address_within(address_t address, address_t start, uint64_t size)
{
    return address.raw - start.raw < size;
}
