/* What the steps of a walk of glibc's malloc share. The structures have the names and the layout of those in
 * glibc's malloc/malloc.c and malloc/arena.c. */
#pragma once

#include "inspector/malloc/glibc.h"

enum { CHUNK_HEADER = 16, CHUNK_ALIGNMENT = 16, MIN_CHUNK = 32 };
enum { PREV_INUSE = 1, IS_MMAPPED = 2, NON_MAIN_ARENA = 4, CHUNK_FLAGS = CHUNK_ALIGNMENT - 1 };
enum { FAST_BIN_COUNT = 10, BIN_COUNT = 127, NONCONTIGUOUS = 2 };

struct malloc_chunk {
    uint64_t prev_size; /* the previous chunk's data, unless that chunk is free */
    uint64_t head;      /* its size and flags */
};

struct malloc_links {
    uint64_t fd, bk;
};

/* A malloc_state is these three parts. Version 2.43 dropped the second. */
struct arena_head {
    uint32_t mutex, flags;
};

struct arena_fast_bins {
    uint32_t have_fastchunks;
    uint64_t fastbins[FAST_BIN_COUNT];
};

struct malloc_state {
    uint64_t top, last_remainder;
    struct malloc_links bins[BIN_COUNT];
    uint32_t binmap[4];
    uint64_t next, next_free, attached_threads, system_mem, max_system_mem;
};

/* What is needed of `mp_`. */
struct glibc_parameters {
    bool found;
    uint64_t sbrk_base, mmapped_mem, n_mmaps, hp_pagesize, tcache_count;
};

struct glibc_arena {
    address_t address;
    const struct arena_head *head;
    const struct arena_fast_bins *fast; /* or null */
    const struct malloc_state *state;
    uint64_t found_bytes; /* in its segments */
};

/* Memory that an arena took from the system in one piece, and divided into chunks. */
struct glibc_segment {
    uint64_t start, first_chunk, end;
    uint32_t arena;
    bool has_gaps; /* others may have called sbrk in between */
};

/* A chunk with a mapping of its own. `lead` bytes come before it if it was aligned. */
struct glibc_mapped_chunk {
    uint64_t start, size, lead;
};

struct glibc_walk {
    struct image *image;
    const run_list *nonzero; /* the pages that are worth searching */
    uint64_t page_size;
    const struct progress *progress;
    struct error *error;
    struct malloc_heap *heap;

    const char *library;   /* the path of the module that has malloc */
    uint64_t state_offset; /* of an arena's third part */
    struct glibc_parameters parameters;
    VECTOR(struct glibc_arena) arenas; /* the main arena first */
    struct index_map arena_by_address;
    VECTOR(struct glibc_segment) segments;    /* sorted and disjoint */
    VECTOR(struct glibc_mapped_chunk) mapped; /* sorted, and apart from the segments */

    uint64_t search_steps; /* how many more chunks may be tried in searches for a valid one */
    uint32_t excuses;      /* how many more inconsistencies may be the work of a thread that is in malloc */
    bool has_excused_gap;  /* such a thread has made the walk skip some blocks, which lists may lead to */
    uint64_t faults;
};

static inline bool glibc_has_fast_bins(const struct glibc_walk *walk)
{
    return walk->state_offset > sizeof(struct arena_head);
}

static inline uint64_t chunk_size(const struct malloc_chunk *chunk)
{
    return chunk->head & ~(uint64_t)CHUNK_FLAGS;
}

/* Null if it is misaligned or unreadable. */
static inline const struct malloc_chunk *chunk_at(struct image *image, uint64_t address)
{
    return address % CHUNK_ALIGNMENT ? NULL
                                     : image_view(image, address_of(address), sizeof(struct malloc_chunk));
}

/* `alignment` is a power of two. */
static inline uint64_t align_up(uint64_t value, uint64_t alignment)
{
    return (value + alignment - 1) & ~(alignment - 1);
}

/* The steps, in order. Each is false if memory ran out or the user cancelled. */
bool glibc_find_arenas(struct glibc_walk *walk, enum glibc_state *state);
bool glibc_find_segments(struct glibc_walk *walk);
bool glibc_find_mapped_chunks(struct glibc_walk *walk);
bool glibc_walk_segment(struct glibc_walk *walk, const struct glibc_segment *segment);
bool glibc_remove_cached(struct glibc_walk *walk);

/* Sets `index` to that of the arena at `address`, adding it if it is new; or to INDEX_NONE if there is none.
 */
bool glibc_add_arena(struct glibc_walk *walk, uint64_t address, uint32_t *index);
/* The size and alignment of the address range that each heap of a thread's arena reserves. */
uint64_t glibc_heap_max(const struct glibc_walk *walk);
/* Where the adjacent anonymous mappings around `address` end; `address` itself if it is in none. */
uint64_t glibc_anonymous_end(const struct glibc_walk *walk, uint64_t address, uint64_t enough);

/* Whether consistent chunks start the segment. Its `end` need only be an upper limit. */
bool glibc_starts_with_chunks(struct glibc_walk *walk, const struct glibc_segment *segment);
/* Whether a pair of fenceposts, which closes a segment of the main arena, ends at `end`. */
bool glibc_ends_in_fenceposts(const struct glibc_walk *walk, uint64_t end);

/* Whether the thread was stopped where it may be changing malloc's records. */
bool glibc_may_be_in_malloc(const struct glibc_walk *walk, const struct thread *thread);
/* Reports an inconsistency, unless a thread that was stopped in malloc explains it. `arena` is null for one
 * outside the arenas. */
__attribute__((format(printf, 3, 4))) bool
glibc_fault(struct glibc_walk *walk, const struct glibc_arena *arena, const char *format, ...);
