/* Finds the chunks that have mappings of their own. malloc keeps no list of them, and the kernel merges their
 * mappings with their neighbours', so the start of each page is tested for a header. */
#include "inspector/malloc/glibc_internal.h"

#include <inttypes.h>
#include <string.h>

enum { LARGE_ALIGNMENT = 2 << 20 };

static bool is_nonzero(const struct glibc_walk *walk, uint64_t address)
{
    size_t run = first_run_ending_after(walk->nonzero, address_of(address));
    return run < walk->nonzero->count && walk->nonzero->items[run].start.raw <= address;
}

/* The size of the mapping whose chunk has its header `lead` bytes in, or 0 if there is no such header. From
 * version 2.43, a chunk's size leaves out its header, and the lowest bit of `prev_size` tells of huge pages.
 */
static uint64_t mapped_size(const struct glibc_walk *walk, uint64_t start, uint64_t lead)
{
    const struct malloc_chunk *chunk = chunk_at(walk->image, start + lead);
    bool is_new = !glibc_has_fast_bins(walk);
    if (!chunk || (chunk->prev_size & ~(uint64_t)is_new) != lead || chunk_size(chunk) < MIN_CHUNK)
        return 0;
    uint64_t end = lead + chunk->head + (is_new ? CHUNK_HEADER : 0);
    return end % walk->page_size == IS_MMAPPED && end > lead ? end - IS_MMAPPED : 0;
}

/* memalign leaves the first header in place, and writes another before the aligned address. realloc updates
 * only that one. */
static struct glibc_mapped_chunk read_chunk(const struct glibc_walk *walk, uint64_t start, uint64_t size)
{
    for (uint64_t alignment = MIN_CHUNK; alignment && alignment < size; alignment *= 2) {
        uint64_t lead = align_up(start + CHUNK_HEADER, alignment) - CHUNK_HEADER - start;
        lead += lead < MIN_CHUNK && glibc_has_fast_bins(walk) ? alignment : 0;
        uint64_t newer_size = is_nonzero(walk, start + lead) ? mapped_size(walk, start, lead) : 0;
        if (newer_size)
            return (struct glibc_mapped_chunk){start, newer_size, lead};
    }
    return (struct glibc_mapped_chunk){start, size, 0};
}

/* Whether other memory is likely to begin or end here: a mapping, or an allocator's aligned area. */
static bool is_boundary(const struct glibc_walk *walk, uint64_t address)
{
    const struct mapping *mapping = image_mapping_at(walk->image, address_of(address));
    return !mapping || mapping->start.raw == address || address % LARGE_ALIGNMENT == 0;
}

/* `index` is the place that the chunk has, or would have, in the list. */
static bool has_neighbour(const struct glibc_walk *walk, struct glibc_mapped_chunk chunk, size_t index)
{
    const struct glibc_mapped_chunk *last = index ? &walk->mapped.items[index - 1] : NULL;
    return (last && last->start + last->size == chunk.start) || is_boundary(walk, chunk.start) ||
           is_boundary(walk, chunk.start + chunk.size) || mapped_size(walk, chunk.start + chunk.size, 0);
}

enum search_kind {
    SEARCH_QUICK,  /* skips each aligned area that starts with other data, such as a chunk of PHP's heap */
    SEARCH_FULL,   /* tests every page */
    SEARCH_STRICT, /* takes only the chunks that have a neighbour */
};

struct search {
    enum search_kind kind;
    uint64_t at, bytes, pages;
    size_t segment; /* the first that ends after `at` */
};

static bool search_page(struct glibc_walk *walk, struct search *search)
{
    while (search->segment < walk->segments.count && walk->segments.items[search->segment].end <= search->at)
        search->segment++;
    const struct glibc_segment *next =
        search->segment < walk->segments.count ? &walk->segments.items[search->segment] : NULL;
    uint64_t start = search->at;
    if (next && next->start <= start) {
        search->at = align_up(next->end, walk->page_size);
        return true;
    }
    search->at += walk->page_size;
    uint64_t size = mapped_size(walk, start, 0);
    if (!size)
        return true;
    struct glibc_mapped_chunk chunk = read_chunk(walk, start, size);
    if ((walk->parameters.found && chunk.size > walk->parameters.mmapped_mem) ||
        (next && chunk.size > next->start - start) ||
        glibc_anonymous_end(walk, start, chunk.size) - start < chunk.size ||
        (search->kind == SEARCH_STRICT && !has_neighbour(walk, chunk, walk->mapped.count)))
        return true;
    search->at = start + chunk.size;
    search->bytes += chunk.size;
    return VECTOR_PUSH(&walk->mapped, chunk) || FAIL_MEMORY(walk->error);
}

static bool search_pages(struct glibc_walk *walk, enum search_kind kind, struct search *search)
{
    *search = (struct search){.kind = kind};
    walk->mapped.count = 0;
    for (size_t i = 0; i < walk->nonzero->count; i++) {
        struct page_run run = walk->nonzero->items[i];
        search->at = search->at > run.start.raw ? search->at : run.start.raw;
        for (uint64_t page, end = run.start.raw + run.size; (page = search->at) < end;) {
            if (!progress_tick(walk->progress, "reading malloc", ++search->pages, 0, walk->error) ||
                !search_page(walk, search))
                return false;
            if (kind == SEARCH_QUICK && page % LARGE_ALIGNMENT == 0 && search->at == page + walk->page_size)
                search->at = page + LARGE_ALIGNMENT;
        }
    }
    return true;
}

/* Version 2.43 counts 16 bytes too many for each chunk that realloc has remapped. */
static bool matches_totals(const struct glibc_walk *walk, const struct search *search)
{
    uint64_t counted = walk->parameters.mmapped_mem;
    return (search->bytes == counted || (search->bytes < counted && !glibc_has_fast_bins(walk))) &&
           walk->mapped.count == walk->parameters.n_mmaps;
}

/* If there is one chunk too many, its size is known. */
static void remove_single_excess(struct glibc_walk *walk, struct search *search)
{
    struct glibc_mapped_chunk *chunks = walk->mapped.items;
    size_t count = walk->mapped.count, found = count;
    for (size_t i = 0; count == walk->parameters.n_mmaps + 1 && i < count; i++) {
        if (chunks[i].size == search->bytes - walk->parameters.mmapped_mem &&
            (found == count || !has_neighbour(walk, chunks[i], i)))
            found = i;
    }
    if (found == count)
        return;
    search->bytes -= chunks[found].size;
    memmove(&chunks[found], &chunks[found + 1], (--walk->mapped.count - found) * sizeof *chunks);
}

bool glibc_find_mapped_chunks(struct glibc_walk *walk)
{
    const struct glibc_parameters *totals = &walk->parameters;
    struct search search = {0};
    if (!totals->found)
        return search_pages(walk, SEARCH_FULL, &search);
    if ((!matches_totals(walk, &search) && !search_pages(walk, SEARCH_QUICK, &search)) ||
        (!matches_totals(walk, &search) && !search_pages(walk, SEARCH_FULL, &search)))
        return false;
    /* With too many, some data looks like a header. */
    remove_single_excess(walk, &search);
    if ((search.bytes > totals->mmapped_mem || walk->mapped.count > totals->n_mmaps) &&
        !search_pages(walk, SEARCH_STRICT, &search))
        return false;
    return matches_totals(walk, &search) ||
           glibc_fault(walk, NULL,
                       "malloc counts %" PRIu64 " mapped blocks of %" PRIu64 " bytes, but %zu of %" PRIu64
                       " bytes were found",
                       totals->n_mmaps, totals->mmapped_mem, walk->mapped.count, search.bytes);
}
