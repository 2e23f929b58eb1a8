/* The physical layout. A block is an arena, a line is a pool, and an allocation is a slot. */
#include "inspector/base/figure.h"
#include "inspector/python/passes/passes.h"

enum {
    LEAST_LARGE_BLOCK =
        128 << 10,    /* from this size, malloc usually gives an allocation a mapping of its own */
    SPARSE_PARTS = 4, /* an arena or a pool is pinned if at most 1/SPARSE_PARTS of it is in use */
};

static const struct arena *arena_at(const struct pymalloc *allocator, address_t address)
{
    for (size_t i = 0; i < allocator->arenas.count; i++) {
        if (allocator->arenas.items[i].address.raw == address.raw)
            return &allocator->arenas.items[i];
    }
    return NULL;
}

bool py_blocks(struct heap *heap, block_list *blocks, struct error *error)
{
    const struct pymalloc *allocator = &python_of(heap)->allocator;
    for (size_t i = 0, next = 0; i < heap->extents.count; i++) {
        struct heap_extent extent = heap->extents.items[i];
        struct block block = {extent.address, extent.size, extent.used_bytes, .kind = "large"};
        if (next < allocator->arenas.count &&
            allocator->arenas.items[next].address.raw == extent.address.raw) {
            block.line_size = POOL_SIZE;
            block.used_lines = allocator->arenas.items[next++].used_pools;
            block.kind = "arena";
        }
        if ((block.line_size || block.size >= LEAST_LARGE_BLOCK) && !VECTOR_PUSH(blocks, block))
            return FAIL_MEMORY(error);
    }
    return true;
}

/* The slot must be in use. */
static struct allocation describe_slot(const struct python *py, const struct slot_pool *pool, uint32_t index)
{
    uint32_t slot = py->allocator.slots[pool->first_slot + index];
    return (struct allocation){pool_slot_address(pool, index), pool->slot_size, (slot & ~SLOT_STORAGE) - 1,
                               slot == SLOT_UNCLAIMED ? "unexplained"
                               : slot & SLOT_STORAGE  ? "storage"
                                                      : NULL};
}

static bool list_slots(const struct python *py, const struct slot_pool *pool, allocation_list *allocations)
{
    for (uint32_t i = 0; i < pool->carved; i++) {
        if (py->allocator.slots[pool->first_slot + i] != SLOT_FREE &&
            !VECTOR_PUSH(allocations, describe_slot(py, pool, i)))
            return false;
    }
    return true;
}

static int compare_with_allocation(const void *address, const void *allocation)
{
    return COMPARE(((const address_t *)address)->raw,
                   ((const struct large_allocation *)allocation)->address.raw);
}

bool py_allocations(struct heap *heap, const struct block *block, allocation_list *allocations,
                    struct error *error)
{
    const struct python *py = python_of(heap);
    const struct arena *arena = block->line_size ? arena_at(&py->allocator, block->address) : NULL;
    for (uint32_t i = 0; arena && i < arena->pool_count; i++) {
        if (!list_slots(py, &py->allocator.pools.items[arena->first_pool + i], allocations))
            return FAIL_MEMORY(error);
    }
    const struct large_allocation *large = arena || !py->large.count
                                               ? NULL
                                               : bsearch(&block->address, py->large.items, py->large.count,
                                                         sizeof *large, compare_with_allocation);
    if (!large)
        return true;
    bool is_object = address_within(py->graph->address[large->node], block->address, block->size);
    return VECTOR_PUSH(allocations, (struct allocation){block->address, block->size, large->node,
                                                        is_object ? NULL : "storage"}) ||
           FAIL_MEMORY(error);
}

/* Pins `count` pools. The example is the first slot that a node has, or else the last in use. */
static bool add_pin(const struct python *py, const struct slot_pool *pools, uint32_t count, struct pin pin,
                    struct pin_report *report)
{
    pin.cause = PIN_SLOT;
    pin.line = pools->address;
    pin.line_size = POOL_SIZE;
    pin.node = NO_NODE;
    for (const struct slot_pool *pool = pools; pool < pools + count; pool++) {
        for (uint32_t i = 0; i < pool->carved && pin.node == NO_NODE; i++) {
            if (py->allocator.slots[pool->first_slot + i] == SLOT_FREE)
                continue;
            struct allocation example = describe_slot(py, pool, i);
            pin.address = example.address;
            pin.node = example.node;
        }
    }
    pin.lines = count;
    report->pinned_lines += count;
    report->held_bytes += pin.held_bytes;
    return VECTOR_PUSH(&report->pins, pin);
}

static bool pin_arena(const struct python *py, const struct arena *arena, struct pin_report *report)
{
    const struct slot_pool *pools = &py->allocator.pools.items[arena->first_pool];
    uint64_t carved_bytes = (uint64_t)arena->pool_count * POOL_SIZE;
    if (arena->used_bytes && arena->used_bytes * SPARSE_PARTS <= carved_bytes)
        return add_pin(
            py, pools, arena->pool_count,
            (struct pin){.held_bytes = carved_bytes - arena->used_bytes,
                         .note = names_format(py_names(py), "a whole arena, for %s in %s",
                                              BYTES(arena->used_bytes), NOUN(arena->used_pools, "pool"))},
            report);
    for (const struct slot_pool *pool = pools; pool < pools + arena->pool_count; pool++) {
        if (pool->used && pool->used * SPARSE_PARTS <= pool->carved &&
            !add_pin(py, pool, 1,
                     (struct pin){.held_bytes = POOL_SIZE - (uint64_t)pool->used * pool->slot_size,
                                  .note = names_format(py_names(py), "%u of %u slots of %u bytes", pool->used,
                                                       (POOL_SIZE - POOL_OVERHEAD) / pool->slot_size,
                                                       pool->slot_size)},
                     report))
            return false;
    }
    return true;
}

bool py_pins(struct heap *heap, struct pin_report *report, struct error *error)
{
    const struct python *py = python_of(heap);
    report->note =
        "CPython moves nothing: one live slot keeps its pool for that size alone, and one pool keeps its "
        "1 MiB arena. That is why a process stays large after a peak.";
    for (size_t i = 0; i < py->allocator.arenas.count; i++) {
        if (!pin_arena(py, &py->allocator.arenas.items[i], report))
            return FAIL_MEMORY(error);
    }
    return true;
}
