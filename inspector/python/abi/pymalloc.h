/* CPython's allocator for up to 512 bytes. An arena of 1 MiB has pools of 16 KiB, and a pool has slots of one
 * size. The table of arenas is private, so the pools are recognised by their headers. */
#pragma once

#include "inspector/python/abi/runtime.h"

enum {
    POOL_BITS = 14,
    POOL_SIZE = 1 << POOL_BITS,
    POOL_OVERHEAD = 48,
    ARENA_POOLS = 64,
    SIZE_CLASS_STEP = 16,
    SIZE_CLASS_COUNT = 32,
    REGION_BITS = 30,
    /* Objects that were made one after another mostly lie one after another. */
    PREFETCH_DISTANCE = 1024,
};

/* What is known of a slot. Any other value is 1 + the node in it, or that with SLOT_STORAGE set for a slot
 * that the node owns. */
#define SLOT_UNCLAIMED UINT32_C(0)
#define SLOT_FREE UINT32_MAX
#define SLOT_STORAGE (UINT32_C(1) << 31)

struct slot_pool {
    address_t address;
    const uint8_t *bytes;
    uint32_t first_slot;  /* an index in `slots` */
    uint32_t reciprocal;  /* of `slot_size`, times 2^32 */
    uint32_t arena_index; /* as CPython numbers it */
    uint16_t slot_size;
    uint16_t carved, used; /* how many slots have ever been handed out, and how many are now */
};

struct arena {
    address_t address;
    uint64_t size, used_bytes;
    uint32_t first_pool, pool_count, used_pools;
};

/* For each pool of an aligned 2^REGION_BITS bytes, 1 + its index, or 0. */
struct pool_region {
    uint64_t number;
    uint32_t *pools;
};

struct pymalloc {
    VECTOR(struct slot_pool) pools; /* in order of address, as are the arenas and the regions */
    VECTOR(struct arena) arenas;
    VECTOR(struct pool_region) regions;
    struct pool_region recent;
    uint32_t *slots;
    uint32_t slot_count;
};

/* False if memory ran out. The caller must call pymalloc_deinit even then. */
bool pymalloc_init(const struct cpython *cpython, struct pymalloc *allocator);
void pymalloc_deinit(struct pymalloc *allocator);

bool pymalloc_enter_region(struct pymalloc *allocator, uint64_t number);

/* Null if the address is in no pool. */
__attribute__((always_inline)) static inline const struct slot_pool *pymalloc_pool(struct pymalloc *allocator,
                                                                                   address_t address)
{
    uint64_t number = address.raw >> REGION_BITS;
    if (number != allocator->recent.number && !pymalloc_enter_region(allocator, number))
        return NULL;
    uint32_t entry = allocator->recent.pools[(address.raw & ((1U << REGION_BITS) - 1)) >> POOL_BITS];
    return entry ? &allocator->pools.items[entry - 1] : NULL;
}

/* The index in its pool of the slot around an address. It is `carved` or more if there is none. */
static inline uint64_t pool_slot_index(const struct slot_pool *pool, address_t address)
{
    return (uint64_t)(uint32_t)(address.raw % POOL_SIZE - POOL_OVERHEAD) * pool->reciprocal >> 32;
}

/* Null if the address is in no slot of the pool. */
static inline uint32_t *pool_slot(const struct pymalloc *allocator, const struct slot_pool *pool,
                                  address_t address)
{
    uint64_t index = pool_slot_index(pool, address);
    return index < pool->carved ? &allocator->slots[pool->first_slot + index] : NULL;
}

static inline address_t pool_slot_address(const struct slot_pool *pool, uint64_t index)
{
    return address_add(pool->address, POOL_OVERHEAD + index * pool->slot_size);
}
