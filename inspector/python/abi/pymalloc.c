#include "inspector/python/abi/pymalloc.h"

#include "inspector/base/column.h"
#include "inspector/target/resident_set.h"

static bool read_header(const struct cpython *cpython, address_t address, struct slot_pool *pool)
{
    const int32_t *at = cpython->at;
    const uint8_t *bytes = image_view(cpython->image, address, POOL_OVERHEAD);
    if (!bytes || load_u32(bytes, (uint64_t)at[pool_header__szidx]) >= SIZE_CLASS_COUNT)
        return false;
    uint32_t size = (load_u32(bytes, (uint64_t)at[pool_header__szidx]) + 1) * SIZE_CLASS_STEP;
    uint32_t carved_bytes = load_u32(bytes, (uint64_t)at[pool_header__nextoffset]) - POOL_OVERHEAD;
    address_t first_free = load_address(bytes, (uint64_t)at[pool_header__freeblock]);
    if (load_u32(bytes, (uint64_t)at[pool_header__maxnextoffset]) != POOL_SIZE - size ||
        carved_bytes > POOL_SIZE - POOL_OVERHEAD || carved_bytes % size ||
        (first_free.raw && !address_within(first_free, address, POOL_SIZE)))
        return false;
    uint16_t carved = (uint16_t)(load_u32(bytes, (uint64_t)at[pool_header__ref]) ? carved_bytes / size : 0);
    *pool = (struct slot_pool){.address = address,
                               .bytes = image_view(cpython->image, address, POOL_SIZE),
                               .reciprocal = UINT32_MAX / size + 1,
                               .arena_index = load_u32(bytes, (uint64_t)at[pool_header__arenaindex]),
                               .slot_size = (uint16_t)size,
                               .carved = carved,
                               .used = carved};
    return pool->bytes;
}

static bool add_pool(struct pymalloc *allocator, struct slot_pool pool)
{
    uint64_t number = pool.address.raw >> REGION_BITS;
    if (number != allocator->recent.number) {
        struct pool_region region = {
            number, column_create_sparse(1U << (REGION_BITS - POOL_BITS), sizeof *region.pools)};
        if (!region.pools || !VECTOR_PUSH(&allocator->regions, region)) {
            column_destroy(region.pools);
            return false;
        }
        allocator->recent = region;
    }
    pool.first_slot = allocator->slot_count;
    if (allocator->slot_count > UINT32_MAX - pool.carved || !VECTOR_PUSH(&allocator->pools, pool))
        return false;
    allocator->slot_count += pool.carved;
    allocator->recent.pools[(pool.address.raw & ((1U << REGION_BITS) - 1)) >> POOL_BITS] =
        (uint32_t)allocator->pools.count;
    return true;
}

static void mark_free_slots(const struct cpython *cpython, struct pymalloc *allocator, struct slot_pool *pool)
{
    address_t next = load_address(pool->bytes, (uint64_t)cpython->at[pool_header__freeblock]);
    while (address_within(next, pool->address, POOL_SIZE - WORD_SIZE)) {
        uint32_t *slot = pool_slot(allocator, pool, next);
        if (!slot || *slot == SLOT_FREE)
            return;
        *slot = SLOT_FREE;
        pool->used--;
        next = load_address(pool->bytes, next.raw % POOL_SIZE);
    }
}

static bool is_in_last_arena(const struct pymalloc *allocator, const struct slot_pool *pool)
{
    size_t count = allocator->arenas.count;
    return count && pool[-1].arena_index == pool->arena_index &&
           address_within(pool->address, allocator->arenas.items[count - 1].address,
                          (uint64_t)ARENA_POOLS * POOL_SIZE);
}

/* Pools are carved from the start of an arena. One that the kernel did not align to a pool has one pool less,
 * so the last counts only once it is seen. */
static bool add_to_arena(struct pymalloc *allocator, uint32_t index)
{
    const struct slot_pool *pool = &allocator->pools.items[index];
    bool is_first = !is_in_last_arena(allocator, pool);
    if (is_first && !VECTOR_PUSH(&allocator->arenas,
                                 (struct arena){pool->address, (uint64_t)(ARENA_POOLS - 1) * POOL_SIZE,
                                                .first_pool = index}))
        return false;
    struct arena *arena = &allocator->arenas.items[allocator->arenas.count - 1];
    if (is_first && allocator->arenas.count > 1 &&
        address_within(pool->address, arena[-1].address, arena[-1].size))
        arena[-1].size = pool->address.raw - arena[-1].address.raw;
    if (!address_within(pool->address, arena->address, arena->size))
        arena->size = (uint64_t)ARENA_POOLS * POOL_SIZE;
    arena->pool_count++;
    arena->used_pools += pool->used > 0;
    arena->used_bytes += (uint64_t)pool->used * pool->slot_size;
    return true;
}

bool pymalloc_init(const struct cpython *cpython, struct pymalloc *allocator)
{
    const struct resident_set *resident = image_resident_set(cpython->image);
    *allocator = (struct pymalloc){.recent.number = UINT64_MAX};
    for (size_t i = 0; resident && i < resident->nonzero.count; i++) {
        struct page_run run = resident->nonzero.items[i];
        struct slot_pool pool;
        for (uint64_t at = -run.start.raw % POOL_SIZE; at < run.size; at += POOL_SIZE) {
            if (read_header(cpython, address_add(run.start, at), &pool) && !add_pool(allocator, pool))
                return false;
        }
    }
    if (!resident || !(allocator->slots = column_create(allocator->slot_count, sizeof *allocator->slots)))
        return false;
    for (uint32_t i = 0; i < allocator->pools.count; i++) {
        mark_free_slots(cpython, allocator, &allocator->pools.items[i]);
        if (!add_to_arena(allocator, i))
            return false;
    }
    return true;
}

void pymalloc_deinit(struct pymalloc *allocator)
{
    for (size_t i = 0; i < allocator->regions.count; i++)
        column_destroy(allocator->regions.items[i].pools);
    VECTOR_FREE(&allocator->regions);
    VECTOR_FREE(&allocator->pools);
    VECTOR_FREE(&allocator->arenas);
    column_destroy(allocator->slots);
}

bool pymalloc_enter_region(struct pymalloc *allocator, uint64_t number)
{
    for (size_t low = 0, high = allocator->regions.count; low < high;) {
        size_t middle = (low + high) / 2;
        struct pool_region region = allocator->regions.items[middle];
        if (region.number == number) {
            allocator->recent = region;
            return true;
        }
        if (region.number < number)
            low = middle + 1;
        else
            high = middle;
    }
    return false;
}
