/* Finds `main_arena` and `mp_`, which have no exported symbols, and the arenas of threads. */
#include "inspector/malloc/glibc_internal.h"

#include <string.h>

enum {
    THREAD_LIMIT = 1 << 22,
    DEFAULT_HEAP_MAX = 64 << 20,
    HUGE_PAGES_PER_HEAP = 4,
    MIN_HUGE_PAGE = 64 << 10
};
enum {
    NEW_STATE_OFFSET = sizeof(struct arena_head),
    OLD_STATE_OFFSET = NEW_STATE_OFFSET + sizeof(struct arena_fast_bins),
};
enum { PROGRAM_DATA_LIMIT = 256 << 20 };
#define MAX_HUGE_PAGE (UINT64_C(16) << 30)

/* The part of `mp_` around sbrk_base. Version 2.35 added three fields, which end in hp_flags. */
struct malloc_par {
    uint64_t tunables[4]; /* thresholds, and from 2.35 arena_test */
    union {
        struct {
            uint64_t arena_test, arena_max;
            int32_t n_mmaps, n_mmaps_max, max_n_mmaps, no_dyn_threshold;
        } old;
        struct {
            uint64_t hp_pagesize;
            int32_t hp_flags, n_mmaps, n_mmaps_max, max_n_mmaps, no_dyn_threshold;
        } new;
    };
    uint64_t mmapped_mem, max_mmapped_mem, sbrk_base, tcache_bins, tcache_max_bytes, tcache_count;
};

bool is_glibc_data(const struct mapping *mapping)
{
    const char *name = strrchr(mapping->path, '/');
    return name && mapping->writable && !mapping->shared &&
           (strncmp(name, "/libc.so.6", strlen("/libc.so.6")) == 0 ||
            strncmp(name, "/libc-2.", strlen("/libc-2.")) == 0);
}

uint64_t glibc_heap_max(const struct glibc_walk *walk)
{
    return walk->parameters.hp_pagesize ? walk->parameters.hp_pagesize * HUGE_PAGES_PER_HEAP
                                        : DEFAULT_HEAP_MAX;
}

/* An empty bin links to itself, as if it were a chunk whose header came just before it. */
static bool is_empty_bin(const void *local, uint64_t address)
{
    struct malloc_links links;
    memcpy(&links, local, sizeof links);
    return links.fd == address - CHUNK_HEADER && links.bk == links.fd;
}

static bool has_empty_bin_at(const struct malloc_state *state, uint64_t address, size_t offset)
{
    return is_empty_bin((const uint8_t *)state + offset, address + offset);
}

/* No size maps to the last bin, so it is always empty. The other tests rule out an earlier bin, and an arena
 * of another layout. They leave out the fields that a stray write or a busy thread is likely to change. */
static bool is_state(const struct malloc_state *state, uint64_t address)
{
    return state && has_empty_bin_at(state, address, offsetof(struct malloc_state, bins[BIN_COUNT - 1])) &&
           !has_empty_bin_at(state, address, offsetof(struct malloc_state, binmap)) &&
           !has_empty_bin_at(state, address, offsetof(struct malloc_state, next)) &&
           state->attached_threads < THREAD_LIMIT && state->bins[0].fd;
}

/* As the library's file has it. */
static bool is_unused_state(const struct malloc_state *state, uint64_t address)
{
    return (state->next == address - OLD_STATE_OFFSET || state->next == address - NEW_STATE_OFFSET) &&
           state->attached_threads == 1 && !state->system_mem && !state->max_system_mem;
}

static const struct malloc_state *state_at(struct image *image, uint64_t address)
{
    return address % sizeof address ? NULL
                                    : image_view(image, address_of(address), sizeof(struct malloc_state));
}

/* An arena's `next` leads to the start of an arena, if only of itself. */
static uint64_t state_offset_of(struct image *image, const struct malloc_state *state)
{
    uint64_t next = state->next + NEW_STATE_OFFSET;
    return is_state(state_at(image, next), next) ? NEW_STATE_OFFSET : OLD_STATE_OFFSET;
}

static bool view_arena(struct image *image, uint64_t address, uint64_t state_offset,
                       struct glibc_arena *arena)
{
    const struct arena_head *head =
        address % sizeof address
            ? NULL
            : image_view(image, address_of(address), state_offset + sizeof *arena->state);
    if (!head)
        return false;
    *arena = (struct glibc_arena){address_of(address), head,
                                  state_offset == OLD_STATE_OFFSET ? (const void *)(head + 1) : NULL,
                                  .state = (const void *)((const uint8_t *)head + state_offset)};
    return is_state(arena->state, address + state_offset) && head->flags <= NONCONTIGUOUS &&
           (!arena->fast || arena->fast->have_fastchunks <= 1);
}

static bool push_arena(struct glibc_walk *walk, const struct glibc_arena *arena)
{
    return (index_map_put(&walk->arena_by_address, arena->address.raw, (uint32_t)walk->arenas.count) &&
            VECTOR_PUSH(&walk->arenas, *arena)) ||
           FAIL_MEMORY(walk->error);
}

/* A thread's arena follows the heap_info of its first heap, which has 32 bytes, or 48 from version 2.35. */
bool glibc_add_arena(struct glibc_walk *walk, uint64_t address, uint32_t *index)
{
    uint64_t offset = address % glibc_heap_max(walk);
    if ((*index = index_map_get(&walk->arena_by_address, address)) != INDEX_NONE ||
        (offset != 32 && offset != 48))
        return true;
    struct glibc_arena arena;
    if (!view_arena(walk->image, address, walk->state_offset, &arena))
        return true;
    *index = (uint32_t)walk->arenas.count;
    return push_arena(walk, &arena);
}

struct search {
    const struct mapping *data; /* where `arena` is */
    struct glibc_arena arena;
    uint64_t state_offset, system_mem;
    bool found_unused;
};

/* A namespace of dlmopen has its own C library. The one with the most memory is taken. */
static void search_for_arena(struct image *image, const struct mapping *data, struct search *search)
{
    const uint8_t *bytes =
        data->size <= PROGRAM_DATA_LIMIT ? image_view(image, data->start, data->size) : NULL;
    for (uint64_t at = 0; bytes && at + sizeof(struct malloc_state) <= data->size; at += sizeof at) {
        const struct malloc_state *state = (const void *)(bytes + at);
        uint64_t address = data->start.raw + at;
        search->found_unused |= is_unused_state(state, address);
        if (!is_state(state, address) || state->system_mem <= search->system_mem)
            continue;
        struct glibc_arena arena;
        uint64_t offset = state_offset_of(image, state);
        if (view_arena(image, address - offset, offset, &arena))
            *search = (struct search){data, arena, offset, state->system_mem, false};
    }
}

static bool is_huge_page_size(uint64_t size)
{
    return size >= MIN_HUGE_PAGE && size <= MAX_HUGE_PAGE && !(size & (size - 1));
}

static bool is_parameters(const struct glibc_walk *walk, const struct malloc_par *par)
{
    enum { TCACHE_BIN_LIMIT = 76, TCACHE_BYTES_LIMIT = 8 << 20 };
    const struct glibc_arena *main = &walk->arenas.items[0];
    return par->sbrk_base && par->tcache_bins - 1 < TCACHE_BIN_LIMIT &&
           par->tcache_max_bytes <= TCACHE_BYTES_LIMIT && par->tcache_count <= UINT16_MAX &&
           (par->mmapped_mem | par->max_mmapped_mem) %
                   (glibc_has_fast_bins(walk) ? walk->page_size : CHUNK_HEADER) ==
               0 &&
           (main->head->flags & NONCONTIGUOUS ||
            (par->sbrk_base + main->state->system_mem) % walk->page_size == 0) &&
           glibc_anonymous_end(walk, par->sbrk_base, 1) > par->sbrk_base;
}

static bool find_parameters(struct glibc_walk *walk, const struct mapping *data)
{
    const uint8_t *bytes = image_view(walk->image, data->start, data->size);
    for (uint64_t at = 0; bytes && at + sizeof(struct malloc_par) <= data->size; at += sizeof at) {
        const struct malloc_par *par = (const void *)(bytes + at);
        if (!is_parameters(walk, par))
            continue;
        /* arena_test is a small number, and never 0. */
        bool is_new = !par->new.hp_pagesize || is_huge_page_size(par->new.hp_pagesize);
        uint32_t n_mmaps = (uint32_t)(is_new ? par->new.n_mmaps : par->old.n_mmaps);
        if (n_mmaps > par->mmapped_mem / walk->page_size + THREAD_LIMIT) /* threads update the two in turn */
            continue;
        walk->parameters = (struct glibc_parameters){
            .found = true,
            .sbrk_base = par->sbrk_base,
            .mmapped_mem = par->mmapped_mem - par->mmapped_mem % walk->page_size,
            .n_mmaps = n_mmaps,
            .hp_pagesize = is_new ? par->new.hp_pagesize : 0,
            .tcache_count = par->tcache_count,
        };
        return VECTOR_PUSH(&walk->heap->bookkeeping,
                           (struct page_run){address_add(data->start, at), sizeof *par});
    }
    return true;
}

static int by_start(const void *left, const void *right)
{
    return COMPARE(((const struct page_run *)left)->start.raw, ((const struct page_run *)right)->start.raw);
}

/* Where the list is damaged, the search for heaps finds the remaining arenas. */
static bool follow_arena_list(struct glibc_walk *walk)
{
    for (uint32_t last = 0, next;; last = next) {
        if (!glibc_add_arena(walk, walk->arenas.items[last].state->next, &next))
            return false;
        if (next == INDEX_NONE || next <= last)
            return next == 0 || glibc_fault(walk, NULL, "malloc's list of arenas is damaged");
    }
}

static bool adopt_main_arena(struct glibc_walk *walk, const struct search *search)
{
    run_list *bookkeeping = &walk->heap->bookkeeping;
    walk->library = search->data->path;
    walk->state_offset = search->state_offset;
    if (!push_arena(walk, &search->arena))
        return false;
    if (!VECTOR_PUSH(bookkeeping, (struct page_run){search->arena.address,
                                                    walk->state_offset + sizeof(struct malloc_state)}) ||
        !find_parameters(walk, search->data))
        return FAIL_MEMORY(walk->error);
    VECTOR_SORT(bookkeeping, by_start);
    return follow_arena_list(walk);
}

bool glibc_find_arenas(struct glibc_walk *walk, enum glibc_state *state)
{
    struct image *image = walk->image;
    struct search search = {0};
    bool has_library = false;
    for (size_t i = 0; i < image_mapping_count(image); i++) {
        const struct mapping *mapping = image_mapping(image, i);
        has_library |= is_glibc_data(mapping);
        if (is_glibc_data(mapping) && mapping->size <= GLIBC_DATA_LIMIT)
            search_for_arena(image, mapping, &search);
    }
    /* glibc may be linked into the program. */
    for (size_t i = 0; !search.data && !search.found_unused && i < image_mapping_count(image); i++) {
        const struct mapping *mapping = image_mapping(image, i);
        if (mapping->path == image_program(image) && mapping->writable && !mapping->shared)
            search_for_arena(image, mapping, &search);
    }
    *state = search.data           ? GLIBC_IN_USE
             : search.found_unused ? GLIBC_UNUSED
             : has_library         ? GLIBC_UNKNOWN_LAYOUT
                                   : GLIBC_ABSENT;
    return !search.data || adopt_main_arena(walk, &search);
}
