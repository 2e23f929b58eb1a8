/* Finds the chunks that have mappings of their own. malloc keeps no list of them, and the kernel merges their
 * mappings with their neighbours', so the start of each page is tested for a header. */
#include "inspector/malloc/glibc_internal.h"

#include <inttypes.h>

enum { LARGE_ALIGNMENT = 2 << 20 };

static bool is_nonzero(const struct glibc_walk *walk, uint64_t address)
{
    size_t run = first_run_ending_after(walk->nonzero, address_of(address));
    return run < walk->nonzero->count && walk->nonzero->items[run].start.raw <= address;
}

/* The header at `lead` bytes into a mapping, or null if there is none. */
static const struct malloc_chunk *header_at(const struct glibc_walk *walk, uint64_t start, uint64_t lead)
{
    const struct malloc_chunk *chunk = chunk_at(walk->image, start + lead);
    return chunk && chunk->prev_size == lead && chunk_size(chunk) >= MIN_CHUNK &&
                   (lead + chunk->head) % walk->page_size == IS_MMAPPED && lead + chunk->head > lead
               ? chunk
               : NULL;
}

/* memalign leaves the first header in place, and writes another before the aligned address. realloc updates
 * only that one. */
static struct glibc_mapped_chunk read_chunk(const struct glibc_walk *walk, uint64_t start, uint64_t size)
{
    for (uint64_t alignment = MIN_CHUNK; alignment && alignment < size; alignment *= 2) {
        uint64_t lead = align_up(start + CHUNK_HEADER, alignment) - CHUNK_HEADER - start;
        lead += lead < MIN_CHUNK ? alignment : 0;
        const struct malloc_chunk *aligned =
            is_nonzero(walk, start + lead) ? header_at(walk, start, lead) : NULL;
        if (aligned)
            return (struct glibc_mapped_chunk){start, lead + chunk_size(aligned), lead};
    }
    return (struct glibc_mapped_chunk){start, size, 0};
}

/* Whether other memory is likely to begin or end here: a mapping, or an allocator's aligned area. */
static bool is_boundary(const struct glibc_walk *walk, uint64_t address)
{
    const struct mapping *mapping = image_mapping_at(walk->image, address_of(address));
    return !mapping || mapping->start.raw == address || address % LARGE_ALIGNMENT == 0;
}

static bool has_neighbour(const struct glibc_walk *walk, struct glibc_mapped_chunk chunk)
{
    const struct glibc_mapped_chunk *last =
        walk->mapped.count ? &walk->mapped.items[walk->mapped.count - 1] : NULL;
    return (last && last->start + last->size == chunk.start) || is_boundary(walk, chunk.start) ||
           is_boundary(walk, chunk.start + chunk.size) || header_at(walk, chunk.start + chunk.size, 0);
}

struct search {
    bool strict; /* takes only the chunks that have a neighbour */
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
    const struct malloc_chunk *header = header_at(walk, start, 0);
    if (!header)
        return true;
    struct glibc_mapped_chunk chunk = read_chunk(walk, start, chunk_size(header));
    if ((walk->parameters.found && chunk.size > walk->parameters.mmapped_mem) ||
        (next && chunk.size > next->start - start) ||
        glibc_anonymous_end(walk, start, chunk.size) - start < chunk.size ||
        (search->strict && !has_neighbour(walk, chunk)))
        return true;
    search->at = start + chunk.size;
    search->bytes += chunk.size;
    return VECTOR_PUSH(&walk->mapped, chunk) || FAIL_MEMORY(walk->error);
}

static bool search_pages(struct glibc_walk *walk, struct search *search)
{
    walk->mapped.count = 0;
    for (size_t i = 0; i < walk->nonzero->count; i++) {
        struct page_run run = walk->nonzero->items[i];
        search->at = search->at > run.start.raw ? search->at : run.start.raw;
        while (search->at < run.start.raw + run.size) {
            if (!progress_tick(walk->progress, "reading malloc", ++search->pages, 0, walk->error) ||
                !search_page(walk, search))
                return false;
        }
    }
    return true;
}

bool glibc_find_mapped_chunks(struct glibc_walk *walk)
{
    const struct glibc_parameters *totals = &walk->parameters;
    struct search search = {0};
    if (totals->found && !totals->n_mmaps && !totals->mmapped_mem)
        return true;
    if (!search_pages(walk, &search))
        return false;
    if (!totals->found)
        return true;
    /* With too many, some data looks like a header. */
    if (search.bytes > totals->mmapped_mem || walk->mapped.count > totals->n_mmaps) {
        search = (struct search){.strict = true};
        if (!search_pages(walk, &search))
            return false;
    }
    return (search.bytes == totals->mmapped_mem && walk->mapped.count == totals->n_mmaps) ||
           glibc_fault(walk, NULL,
                       "malloc counts %" PRIu64 " mapped blocks of %" PRIu64 " bytes, but %zu of %" PRIu64
                       " bytes were found",
                       totals->n_mmaps, totals->mmapped_mem, walk->mapped.count, search.bytes);
}
