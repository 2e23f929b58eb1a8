/* A hash table from 64-bit keys to 32-bit indices. A zeroed map is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define INDEX_NONE UINT32_MAX

struct index_slot {
    uint64_t key;
    uint32_t index_plus_one; /* 0 in a free slot */
};

struct index_map {
    struct index_slot *slots;
    size_t count, capacity;
};

/* INDEX_NONE if the key is absent. */
uint32_t index_map_get(const struct index_map *map, uint64_t key);
/* Adds or replaces. False if memory ran out. */
bool index_map_put(struct index_map *map, uint64_t key, uint32_t index);
void index_map_deinit(struct index_map *map);

/* Spreads every bit of `word` over the result; no two words have the same hash. */
static inline uint64_t hash_word(uint64_t word)
{
    word = (word ^ (word >> 32)) * UINT64_C(0x9e3779b97f4a7c15);
    word = (word ^ (word >> 29)) * UINT64_C(0xbf58476d1ce4e5b9);
    return word ^ (word >> 32);
}

/* The hash of a sequence, one more word at a time. */
static inline uint64_t hash_next(uint64_t hash, uint64_t word)
{
    return hash_word(hash_word(hash + 1) ^ word);
}
