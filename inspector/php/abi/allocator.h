/* The Zend allocator's heap: chunks of 2 MiB, their pages of 4 KiB, the slots in runs of pages, and the
 * huge allocations that stand alone. It tells which allocation an address is in, and keeps count of those
 * that the reader has explained. */
#pragma once

#include "inspector/graph/heap.h"
#include "inspector/php/abi/load.h"

enum {
    CHUNK_SHIFT = 21,
    PREFETCH_DISTANCE = 24,
    WORD_BITS = 64,
    BITMAP_WORDS = ZEND_MM_CHUNK_SIZE / WORD / WORD_BITS,
};

/* A run is a few pages of equal slots. A large allocation is a run with one slot. */
struct page {
    uint32_t slot_size; /* 0 in a free page */
    uint16_t first;     /* of its run */
    /* These are kept in the first page of a run. */
    uint16_t pages, slots, free_slots, explained_slots;
    uint32_t reciprocal; /* 2^32 / slot_size, rounded up; 0 for a large allocation */
    uint32_t nodes;      /* where nodes.c keeps this page's values, or 0 */
};

struct chunk {
    address_t address;
    const uint8_t *bytes;
    struct page pages[ZEND_MM_PAGES];
    uint64_t free[BITMAP_WORDS], claimed[BITMAP_WORDS]; /* a bit for each word, set where a slot starts */
};

struct huge_block {
    address_t address;
    uint64_t size;
    bool claimed;
};

struct zend_heap {
    VECTOR(struct chunk *) chunks; /* these two are in order of address */
    VECTOR(struct huge_block) huge;
    VECTOR(address_t) cached_chunks; /* empty, and kept for reuse */
    address_t main_chunk;
    struct chunk **chunk_table; /* open addressing */
    uint64_t chunk_table_mask;
    bool failed; /* memory ran out */
};

/* An allocation that is in use. */
struct slot {
    address_t address;
    uint64_t size;
    struct chunk *chunk; /* with `run`; or else `huge` */
    struct page *run;
    struct huge_block *huge;
};

/* Finds the heap from any of its allocations among `seeds`, and reads its page maps and free lists. */
bool memory_init(struct zend_heap *memory, struct heap *heap, const address_t *seeds, size_t seed_count,
                 struct error *error);
void memory_deinit(struct zend_heap *memory);

static inline uint64_t chunk_offset(address_t address)
{
    return address.raw & (ZEND_MM_CHUNK_SIZE - 1);
}

static inline struct chunk *memory_chunk(const struct zend_heap *memory, address_t address)
{
    for (uint64_t at = address.raw >> CHUNK_SHIFT;; at++) {
        struct chunk *chunk = memory->chunk_table[at & memory->chunk_table_mask];
        if (!chunk || address_within(address, chunk->address, ZEND_MM_CHUNK_SIZE))
            return chunk;
    }
}

static inline struct page *chunk_run(struct chunk *chunk, address_t address)
{
    return &chunk->pages[chunk->pages[chunk_offset(address) / ZEND_MM_PAGE_SIZE].first];
}

static inline address_t run_address(const struct chunk *chunk, const struct page *run)
{
    return address_add(chunk->address, (uint64_t)run->first * ZEND_MM_PAGE_SIZE);
}

/* The run after `run`, or the first if that is null. Null after the last. */
struct page *chunk_next_run(struct chunk *chunk, const struct page *run);

static inline bool bit_is_set(const uint64_t *bitmap, address_t address)
{
    uint64_t word = chunk_offset(address) / WORD;
    return bitmap[word / WORD_BITS] >> word % WORD_BITS & 1;
}

static inline void set_bit(uint64_t *bitmap, address_t address)
{
    uint64_t word = chunk_offset(address) / WORD;
    bitmap[word / WORD_BITS] |= UINT64_C(1) << word % WORD_BITS;
}

/* One slot of a run. False if it is free. */
static inline bool run_slot(struct chunk *chunk, struct page *run, uint32_t index, struct slot *slot)
{
    address_t address = address_add(run_address(chunk, run), (uint64_t)index * run->slot_size);
    *slot = (struct slot){.address = address, .size = run->slot_size, .chunk = chunk, .run = run};
    return index < run->slots && !(run->free_slots && bit_is_set(chunk->free, address));
}

/* The allocation in `chunk` that `address` points into. False if there is none, or it is free. */
static inline bool chunk_find(struct chunk *chunk, address_t address, struct slot *slot)
{
    /* A free page names the header's page as its run, which has no slots. */
    struct page *run = chunk_run(chunk, address);
    uint64_t offset = address.raw - run_address(chunk, run).raw;
    return run_slot(chunk, run, (uint32_t)(offset * run->reciprocal >> 32), slot);
}

struct huge_block *memory_huge_block(const struct zend_heap *memory, address_t address);

/* The same, anywhere in the heap. */
static inline bool memory_find(const struct zend_heap *memory, address_t address, struct slot *slot)
{
    struct chunk *chunk = memory_chunk(memory, address);
    if (chunk)
        return chunk_find(chunk, address, slot);
    struct huge_block *block = memory_huge_block(memory, address);
    if (block)
        *slot = (struct slot){.address = block->address, .size = block->size, .huge = block};
    return block;
}

static inline bool slot_is_claimed(const struct slot *slot)
{
    return slot->huge ? slot->huge->claimed : bit_is_set(slot->chunk->claimed, slot->address);
}

/* Counts an allocation as explained. False if it was already. */
static inline bool slot_claim(const struct slot *slot)
{
    if (slot_is_claimed(slot))
        return false;
    if (slot->huge) {
        slot->huge->claimed = true;
    } else {
        slot->run->explained_slots++;
        set_bit(slot->chunk->claimed, slot->address);
    }
    return true;
}

/* Starts to load what will soon be read. */
static inline void memory_prefetch(const struct zend_heap *memory, address_t address)
{
    const struct chunk *chunk = memory->chunk_table[address.raw >> CHUNK_SHIFT & memory->chunk_table_mask];
    if (chunk)
        __builtin_prefetch(chunk->bytes + chunk_offset(address));
}
