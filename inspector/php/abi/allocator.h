/* The Zend allocator's heap: chunks of 2 MiB, their pages of 4 KiB, the slots in runs of pages, and the huge
 * allocations outside any chunk. This module finds the allocation that contains an address, and records which
 * allocations the reader has claimed, that is, found an owner for. */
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
    uint16_t first;     /* the first page of this page's run */
    /* `pages`, the slot counts and `reciprocal` are set only in the first page of a run. */
    uint16_t pages, slots, free_slots, explained_slots;
    uint32_t reciprocal; /* 2^32 / slot_size, rounded up; 0 for a large allocation */
    uint32_t nodes; /* the number of this page's table in php_heap.page_nodes, from 1; or 0 if it has none */
};

struct chunk {
    address_t address;
    const uint8_t *bytes;
    struct page pages[ZEND_MM_PAGES];
    uint64_t claimed[BITMAP_WORDS]; /* a bit for each word, set where a slot starts */
    uint64_t *free;                 /* the same; null if no run has free slots */
    size_t index;                   /* in zend_heap.chunks */
};

struct huge_block {
    address_t address;
    uint64_t size;
    bool claimed;
};

struct zend_heap {
    /* The caller sets these two. */
    const struct php_layout *layout;
    bool quiet; /* a broken list gives no warning */

    VECTOR(struct chunk *) chunks; /* in order of address, as is `huge` */
    VECTOR(struct huge_block) huge;
    VECTOR(address_t) cached_chunks; /* empty, and kept for reuse */
    address_t main_chunk;
    struct chunk **chunk_table; /* an open-addressing hash table, keyed by address >> CHUNK_SHIFT */
    uint64_t chunk_table_mask;
    uint64_t reserved_bytes, limit_bytes; /* the limit is 0 if there is none */
    bool failed;                          /* memory ran out */
};

/* An allocation that is in use. */
struct slot {
    address_t address;
    uint64_t size;
    struct chunk *chunk; /* set together with `run`; both are null if `huge` is set */
    struct page *run;
    struct huge_block *huge;
};

/* Finds the heap from any of its allocations among `seeds`, and reads its page maps and free lists. */
bool memory_init(struct zend_heap *memory, struct heap *heap, const address_t *seeds, size_t seed_count,
                 struct error *error);
/* For a heap that no request uses: takes all of its chunks to be empty. If `seed` leads to no heap, there are
 * none. False if memory ran out. */
bool memory_init_unused(struct zend_heap *memory, struct heap *heap, address_t seed);
/* Leaves it ready for another try. */
void memory_deinit(struct zend_heap *memory);

/* Whether a zend_mm_heap is at this address. */
bool is_allocator_record(struct image *image, address_t address);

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

/* Our copy of bytes that lie within one chunk, or null. */
static inline const uint8_t *chunk_view(const struct zend_heap *memory, address_t address, uint64_t size)
{
    const struct chunk *chunk = memory_chunk(memory, address);
    return chunk && size <= ZEND_MM_CHUNK_SIZE - chunk_offset(address) ? chunk->bytes + chunk_offset(address)
                                                                       : NULL;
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

static inline void clear_bit(uint64_t *bitmap, address_t address)
{
    uint64_t word = chunk_offset(address) / WORD;
    bitmap[word / WORD_BITS] &= ~(UINT64_C(1) << word % WORD_BITS);
}

/* Describes slot `index` of a run. Returns false if the slot is free or does not exist. */
static inline bool run_slot(struct chunk *chunk, struct page *run, uint32_t index, struct slot *slot)
{
    address_t address = address_add(run_address(chunk, run), (uint64_t)index * run->slot_size);
    *slot = (struct slot){.address = address, .size = run->slot_size, .chunk = chunk, .run = run};
    return index < run->slots && !(run->free_slots && bit_is_set(chunk->free, address));
}

/* The allocation in `chunk` that `address` points into. False if there is none, or it is free. */
static inline bool chunk_find(struct chunk *chunk, address_t address, struct slot *slot)
{
    /* A free page has page 0 as its run. That is the chunk's header, which has no slots. */
    struct page *run = chunk_run(chunk, address);
    uint64_t offset = address.raw - run_address(chunk, run).raw;
    return run_slot(chunk, run, (uint32_t)(offset * run->reciprocal >> 32), slot);
}

struct huge_block *memory_huge_block(const struct zend_heap *memory, address_t address);

/* Like chunk_find, but searches every chunk and the huge blocks. */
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

/* Marks an allocation as claimed. Returns false if it was claimed already. */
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

typedef void slot_visitor(void *context, const struct slot *slot);

/* Visits each unclaimed allocation of `size` bytes, or of any size if that is 0. */
void memory_each_unclaimed(const struct zend_heap *memory, uint32_t size, slot_visitor *visit, void *context);

/* Prefetches our copy of the target's memory at `address`. */
static inline void memory_prefetch(const struct zend_heap *memory, address_t address)
{
    const struct chunk *chunk = memory->chunk_table[address.raw >> CHUNK_SHIFT & memory->chunk_table_mask];
    if (chunk)
        __builtin_prefetch(chunk->bytes + chunk_offset(address));
}
