/* Finds the memory of each arena. Threads' heaps are found by their headers, not through their arena's top,
 * which points into an unmapped heap while a thread is stopped after giving one back. */
#include "inspector/malloc/glibc_internal.h"

#include <inttypes.h>

struct heap_info {
    uint64_t ar_ptr, prev, size, mprotect_size;
};

/* A program may protect pages within a block, so permissions do not matter. */
uint64_t glibc_anonymous_end(const struct glibc_walk *walk, uint64_t address, uint64_t enough)
{
    enum { MAPPING_LIMIT = 4096 };
    uint64_t end = address;
    for (size_t i = 0; i < MAPPING_LIMIT && end - address < enough; i++) {
        const struct mapping *mapping = image_mapping_at(walk->image, address_of(end));
        if (!mapping || !mapping_is_anonymous(mapping))
            break;
        end = mapping->start.raw + mapping->size;
    }
    return end - address < enough ? end : address + enough;
}

static bool add_segment(struct glibc_walk *walk, struct glibc_segment segment)
{
    walk->arenas.items[segment.arena].found_bytes += segment.end - segment.start;
    return VECTOR_PUSH(&walk->segments, segment) || FAIL_MEMORY(walk->error);
}

/* The end of the main arena's top chunk, or 0 if that is damaged. */
static uint64_t end_of_top(const struct glibc_walk *walk)
{
    uint64_t top = walk->arenas.items[0].state->top;
    const struct malloc_chunk *chunk = chunk_at(walk->image, top);
    return chunk && (top + chunk_size(chunk)) % walk->page_size == 0 &&
                   glibc_anonymous_end(walk, top, chunk_size(chunk)) == top + chunk_size(chunk)
               ? top + chunk_size(chunk)
               : 0;
}

/* The memory from sbrk, which includes whatever others took from it in between. */
static struct glibc_segment contiguous_segment(const struct glibc_walk *walk)
{
    uint64_t size = walk->arenas.items[0].state->system_mem;
    uint64_t start = walk->parameters.found ? walk->parameters.sbrk_base : end_of_top(walk) - size;
    return (struct glibc_segment){start, align_up(start, CHUNK_ALIGNMENT),
                                  glibc_anonymous_end(walk, start, size), .has_gaps = true};
}

/* Once sbrk has failed, nothing lists the main arena's segments. Each ends in fenceposts, or in the top. */
static uint64_t end_of_separate_segment(struct glibc_walk *walk, uint64_t start, uint64_t limit)
{
    uint64_t top = walk->arenas.items[0].state->top, top_end = end_of_top(walk);
    if (top >= start && top < limit)
        limit = top_end ? top_end : align_up(top + MIN_CHUNK, walk->page_size);
    const run_list *runs = walk->nonzero;
    for (size_t i = first_run_ending_after(runs, address_of(start));
         i < runs->count && runs->items[i].start.raw < limit; i++) {
        uint64_t from = runs->items[i].start.raw, to = from + runs->items[i].size;
        for (uint64_t end = align_up((from > start ? from : start) + 1, walk->page_size);
             end <= to && end <= limit && walk->search_steps; end += walk->page_size, walk->search_steps--) {
            if (glibc_ends_in_fenceposts(walk, end))
                return end;
        }
    }
    return top >= start && top < limit ? limit : start;
}

static struct glibc_segment separate_segment_at(struct glibc_walk *walk, uint64_t start)
{
    const struct glibc_arena *main = &walk->arenas.items[0];
    struct glibc_segment segment = {start, align_up(start, CHUNK_ALIGNMENT), .end = start};
    const struct malloc_chunk *first = chunk_at(walk->image, segment.first_chunk);
    bool known = start == walk->parameters.sbrk_base;
    if (!known && (!first || first->prev_size || (first->head & CHUNK_FLAGS) != PREV_INUSE ||
                   main->found_bytes >= main->state->system_mem))
        return segment;
    segment.end = glibc_anonymous_end(walk, start, main->state->system_mem);
    segment.end = known || glibc_starts_with_chunks(walk, &segment)
                      ? end_of_separate_segment(walk, start, segment.end)
                      : start;
    return segment;
}

/* Leaves `segment` alone if no heap starts there. */
static bool read_heap(struct glibc_walk *walk, uint64_t start, struct glibc_segment *segment)
{
    const struct heap_info *heap = image_view(walk->image, address_of(start), sizeof *heap);
    uint32_t arena = INDEX_NONE;
    if (heap && !glibc_add_arena(walk, heap->ar_ptr, &arena))
        return false;
    if (arena == INDEX_NONE || arena == 0 || heap->size > glibc_heap_max(walk) ||
        heap->size % walk->page_size || heap->prev % glibc_heap_max(walk))
        return true;
    uint64_t first = start + heap->ar_ptr % glibc_heap_max(walk);
    if (first == heap->ar_ptr)
        first = align_up(first + walk->state_offset + sizeof(struct malloc_state), CHUNK_ALIGNMENT);
    *segment =
        (struct glibc_segment){start, first, glibc_anonymous_end(walk, start, heap->size), arena, false};
    return true;
}

/* Adds the segments that start from `*at` to `end`, and moves `*at` past them. */
static bool search_range(struct glibc_walk *walk, uint64_t *at, uint64_t end)
{
    bool scattered = walk->arenas.items[0].head->flags & NONCONTIGUOUS;
    uint64_t step = scattered ? walk->page_size : glibc_heap_max(walk);
    for (uint64_t start; (start = align_up(*at, step)) < end && start >= *at;) {
        struct glibc_segment segment = {.end = start};
        if (start % glibc_heap_max(walk) == 0 && !read_heap(walk, start, &segment))
            return false;
        if (segment.end == start && scattered)
            segment = separate_segment_at(walk, start);
        if (segment.end > start && !add_segment(walk, segment))
            return false;
        *at = segment.end > start ? segment.end : start + 1;
    }
    return true;
}

static bool search_between(struct glibc_walk *walk, uint64_t at, uint64_t limit)
{
    const run_list *runs = walk->nonzero;
    for (size_t i = first_run_ending_after(runs, address_of(at));
         i < runs->count && runs->items[i].start.raw < limit; i++) {
        uint64_t from = runs->items[i].start.raw, to = from + runs->items[i].size;
        at = at > from ? at : from;
        if (!search_range(walk, &at, to < limit ? to : limit))
            return false;
    }
    /* Only damaged records make a segment reach into the next one. */
    struct glibc_segment *last =
        walk->segments.count ? &walk->segments.items[walk->segments.count - 1] : NULL;
    if (last && last->end > limit)
        last->end = limit;
    return true;
}

bool glibc_find_segments(struct glibc_walk *walk)
{
    struct glibc_segment first = walk->arenas.items[0].head->flags & NONCONTIGUOUS
                                     ? separate_segment_at(walk, walk->parameters.sbrk_base)
                                     : contiguous_segment(walk);
    if (!search_between(walk, 0, first.start) || (first.end > first.start && !add_segment(walk, first)) ||
        !search_between(walk, first.end, UINT64_MAX))
        return false;
    for (size_t i = 0; i < walk->arenas.count; i++) {
        const struct glibc_arena *arena = &walk->arenas.items[i];
        if (arena->found_bytes != arena->state->system_mem &&
            !glibc_fault(walk, arena,
                         "malloc's arena at 0x%" PRIx64 " counts %" PRIu64 " bytes, but %" PRIu64
                         " were found",
                         arena->address.raw, arena->state->system_mem, arena->found_bytes))
            return false;
    }
    return true;
}
