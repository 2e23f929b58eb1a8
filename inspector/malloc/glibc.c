#include "inspector/malloc/glibc_internal.h"

#include <inttypes.h>

enum {
    WARNING_LIMIT = 3,
    /* A change that is half done may show in a chunk, in the top and in the arena's size. */
    FAULTS_PER_THREAD = 3,
    SEARCH_STEPS_PER_BYTE = 1,
    MIN_SEARCH_STEPS = 1 << 20,
};

void glibc_describe(struct malloc_heap *heap)
{
    heap->allocator = "glibc";
    heap->overhead = CHUNK_HEADER;
    heap->spill = sizeof(uint64_t); /* the next chunk's prev_size */
}

/* A core does not always say which mappings are code, so the path decides. */
bool glibc_may_be_in_malloc(const struct glibc_walk *walk, const struct thread *thread)
{
    const struct arch *arch = image_arch(walk->image);
    const struct mapping *code = image_mapping_at(walk->image, cpu_program_counter(arch, &thread->cpu));
    enum call_kind call = arch_call_kind(arch, thread->cpu.system_call);
    return code && code->path == walk->library && (call == CALL_NONE || call == CALL_FOR_MEMORY);
}

bool glibc_fault(struct glibc_walk *walk, const struct glibc_arena *arena, const char *format, ...)
{
    /* One header that is being changed can lead the walk through any number of stale ones. */
    if (walk->excuses && arena && arena->head->mutex)
        return true;
    /* A process with one thread takes no locks. */
    if (walk->excuses && (!arena || image_thread_count(walk->image) == 1)) {
        walk->excuses--;
        return true;
    }
    if (++walk->faults > WARNING_LIMIT)
        return true;
    struct text text = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vformat(&text, format, arguments);
    va_end(arguments);
    const char *warning = names_intern(&walk->heap->names, text_string(&text));
    text_deinit(&text);
    return VECTOR_PUSH(&walk->heap->warnings, warning) || FAIL_MEMORY(walk->error);
}

static void set_allowances(struct glibc_walk *walk)
{
    walk->search_steps = MIN_SEARCH_STEPS;
    for (size_t i = 0; i < walk->nonzero->count; i++)
        walk->search_steps += walk->nonzero->items[i].size * SEARCH_STEPS_PER_BYTE;
    for (size_t i = 0; i < image_thread_count(walk->image); i++)
        walk->excuses += glibc_may_be_in_malloc(walk, image_thread(walk->image, i)) ? FAULTS_PER_THREAD : 0;
}

static bool add_mapped_chunk(struct glibc_walk *walk, const struct glibc_mapped_chunk *chunk)
{
    uint64_t skipped = chunk->lead + CHUNK_HEADER;
    uint64_t unused_end = glibc_has_fast_bins(walk) ? 0 : CHUNK_HEADER;
    struct malloc_block block = {address_of(chunk->start + skipped), chunk->size - skipped - unused_end};
    return (VECTOR_PUSH(&walk->heap->blocks, block) &&
            VECTOR_PUSH(&walk->heap->extents, (struct page_run){address_of(chunk->start), chunk->size})) ||
           FAIL_MEMORY(walk->error);
}

/* Goes in order of address, so that the lists need no sorting. */
static bool list_blocks(struct glibc_walk *walk)
{
    bool going = true;
    for (size_t s = 0, m = 0; going && (s < walk->segments.count || m < walk->mapped.count);) {
        if (m == walk->mapped.count ||
            (s < walk->segments.count && walk->segments.items[s].start < walk->mapped.items[m].start))
            going = glibc_walk_segment(walk, &walk->segments.items[s++]);
        else
            going = add_mapped_chunk(walk, &walk->mapped.items[m++]);
    }
    return going;
}

static bool walk_arenas(struct glibc_walk *walk)
{
    struct malloc_heap *heap = walk->heap;
    set_allowances(walk);
    if (!glibc_find_segments(walk) || !glibc_find_mapped_chunks(walk) || !list_blocks(walk) ||
        !glibc_remove_cached(walk))
        return false;
    glibc_describe(heap);
    heap->walked = true;
    heap->arenas = (uint32_t)walk->arenas.count;
    return walk->faults <= WARNING_LIMIT ||
           VECTOR_PUSH(&heap->warnings,
                       names_format(&heap->names, "malloc's records have %" PRIu64 " more faults",
                                    walk->faults - WARNING_LIMIT)) ||
           FAIL_MEMORY(walk->error);
}

bool glibc_walk(struct image *image, const struct progress *progress, struct malloc_heap *heap,
                enum glibc_state *state, struct error *error)
{
    const struct resident_set *resident = image_resident_set(image);
    if (!resident)
        return FAIL_MEMORY(error);
    struct glibc_walk walk = {.image = image,
                              .nonzero = &resident->nonzero,
                              .page_size = image_page_size(image),
                              .progress = progress,
                              .error = error,
                              .heap = heap};
    bool done = glibc_find_arenas(&walk, state) && (*state != GLIBC_IN_USE || walk_arenas(&walk));
    VECTOR_FREE(&walk.arenas);
    VECTOR_FREE(&walk.segments);
    VECTOR_FREE(&walk.mapped);
    index_map_deinit(&walk.arena_by_address);
    return done;
}
