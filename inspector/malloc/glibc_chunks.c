/* Walks the chunks of a segment. A chunk's size leads to the next one, whose PREV_INUSE flag says whether the
 * chunk is in use. */
#include "inspector/malloc/glibc_internal.h"

#include <inttypes.h>

/* How many consistent chunks in a row prove that a search has found real ones. Memory that someone else took
 * from sbrk may hold anything, so more are needed there. */
enum { PROOF_AFTER_DAMAGE = 16, PROOF_IN_FOREIGN_MEMORY = 1024 };

enum chunk_kind {
    CHUNK_IN_USE,
    CHUNK_FREE,
    CHUNK_INCONSISTENT, /* its flags say that it is free, but its footer has another size */
    CHUNK_LAST,         /* the top, or the fencepost that closes a thread's heap */
    CHUNK_FENCEPOSTS,   /* of the main arena */
    CHUNK_DAMAGED,
};

struct cursor {
    struct glibc_walk *walk;
    const struct glibc_segment *segment;
    const struct glibc_arena *arena;
};

static bool is_fencepost(const struct malloc_chunk *chunk)
{
    return chunk && (chunk->head | PREV_INUSE) == (CHUNK_HEADER | PREV_INUSE);
}

bool glibc_ends_in_fenceposts(const struct glibc_walk *walk, uint64_t end)
{
    return is_fencepost(chunk_at(walk->image, end - CHUNK_HEADER)) &&
           is_fencepost(chunk_at(walk->image, end - MIN_CHUNK));
}

static bool is_plausible(const struct cursor *cursor, const struct malloc_chunk *chunk, uint64_t address)
{
    uint64_t allowed = PREV_INUSE | (cursor->segment->arena ? NON_MAIN_ARENA : 0);
    return chunk && !(chunk->head & CHUNK_FLAGS & ~allowed) && chunk_size(chunk) >= CHUNK_HEADER &&
           chunk_size(chunk) <= cursor->segment->end - address;
}

/* A chunk counts as damaged if the next header is, since either of the two may be wrong. */
static enum chunk_kind read_chunk(const struct cursor *cursor, uint64_t address, uint64_t *size)
{
    struct image *image = cursor->walk->image;
    uint64_t top = cursor->arena->state->top, rest = cursor->segment->end - address;
    *size = rest;
    if (address == top)
        return CHUNK_LAST;
    const struct malloc_chunk *chunk = rest >= MIN_CHUNK ? chunk_at(image, address) : NULL;
    if (!is_plausible(cursor, chunk, address))
        return CHUNK_DAMAGED;
    if (rest - chunk_size(chunk) < MIN_CHUNK)
        return CHUNK_LAST;
    *size = chunk_size(chunk);
    if (*size < MIN_CHUNK) {
        /* A third may come before the pair: what was left of the top. */
        uint64_t end = align_up(address + 1, cursor->walk->page_size);
        *size = end - address;
        return *size <= MIN_CHUNK + CHUNK_HEADER && *size <= rest &&
                       glibc_ends_in_fenceposts(cursor->walk, end)
                   ? CHUNK_FENCEPOSTS
                   : CHUNK_DAMAGED;
    }
    if (address + *size == top)
        return CHUNK_IN_USE;
    const struct malloc_chunk *next = chunk_at(image, address + *size);
    if ((address < top && top < address + *size) || !is_plausible(cursor, next, address + *size))
        return CHUNK_DAMAGED;
    if (next->head & PREV_INUSE)
        return CHUNK_IN_USE;
    return next->prev_size == *size ? CHUNK_FREE : CHUNK_INCONSISTENT;
}

static const struct malloc_links *links_of(struct image *image, uint64_t chunk)
{
    return chunk % sizeof chunk
               ? NULL
               : image_view(image, address_of(chunk + CHUNK_HEADER), sizeof(struct malloc_links));
}

static bool is_in_a_bin(struct image *image, uint64_t chunk)
{
    const struct malloc_links *links = links_of(image, chunk);
    const struct malloc_links *next = links ? links_of(image, links->fd) : NULL;
    return next && next->bk == chunk;
}

/* Chunks that were merged leave their headers behind. Such a header soon leads to a free chunk that is in no
 * bin, or whose footer disagrees, or else to the end of the segment without passing the top. */
static bool starts_chunks(const struct cursor *cursor, uint64_t address, uint32_t proof)
{
    struct glibc_walk *walk = cursor->walk;
    for (uint64_t size, count = 0; count < proof; count++, address += size) {
        if (!walk->search_steps)
            return false;
        walk->search_steps--;
        enum chunk_kind kind = read_chunk(cursor, address, &size);
        if (kind == CHUNK_LAST || kind == CHUNK_FENCEPOSTS)
            return kind == CHUNK_FENCEPOSTS || address == cursor->arena->state->top ||
                   size <= MIN_CHUNK + CHUNK_HEADER;
        if (kind != CHUNK_IN_USE && (kind != CHUNK_FREE || !is_in_a_bin(walk->image, address)))
            return false;
    }
    return true;
}

bool glibc_starts_with_chunks(struct glibc_walk *walk, const struct glibc_segment *segment)
{
    struct cursor cursor = {walk, segment, &walk->arenas.items[segment->arena]};
    return starts_chunks(&cursor, segment->first_chunk, PROOF_AFTER_DAMAGE);
}

/* The first chunk at or after `from`, or else the end of the segment. */
static uint64_t find_chunk(const struct cursor *cursor, uint64_t from, uint32_t proof)
{
    const run_list *runs = cursor->walk->nonzero;
    uint64_t end = cursor->segment->end;
    for (size_t i = first_run_ending_after(runs, address_of(from));
         i < runs->count && runs->items[i].start.raw < end; i++) {
        uint64_t start = runs->items[i].start.raw, stop = start + runs->items[i].size;
        for (uint64_t at = start > from ? start : from; at < stop && at < end; at += CHUNK_ALIGNMENT) {
            if (starts_chunks(cursor, at, proof))
                return at;
        }
    }
    return end;
}

static bool add_extent(struct glibc_walk *walk, uint64_t start, uint64_t end)
{
    return start >= end ||
           VECTOR_PUSH(&walk->heap->extents, (struct page_run){address_of(start), end - start}) ||
           FAIL_MEMORY(walk->error);
}

static bool report_damage(const struct cursor *cursor, uint64_t address, uint64_t skipped)
{
    if (!skipped)
        return glibc_fault(cursor->walk, cursor->arena, "malloc's heap is damaged at 0x%" PRIx64, address);
    uint64_t faults = cursor->walk->faults;
    bool going =
        glibc_fault(cursor->walk, cursor->arena,
                    "malloc's heap is damaged at 0x%" PRIx64 ", so %" PRIu64 " bytes of it were not walked",
                    address, skipped);
    cursor->walk->has_excused_gap |= cursor->walk->faults == faults;
    return going;
}

/* Only the top and fenceposts may reach the end of a segment, and the top must. */
static bool is_sound_end(const struct cursor *cursor, uint64_t address)
{
    const struct malloc_chunk *chunk = chunk_at(cursor->walk->image, address);
    uint64_t rest = cursor->segment->end - address;
    return address == cursor->arena->state->top ? chunk && chunk_size(chunk) == rest
                                                : rest <= MIN_CHUNK + CHUNK_HEADER;
}

static bool add_block(struct glibc_walk *walk, uint64_t chunk, uint64_t size)
{
    struct malloc_block block = {address_of(chunk + CHUNK_HEADER), size - CHUNK_HEADER};
    return (VECTOR_PUSH(&walk->heap->blocks, block) || FAIL_MEMORY(walk->error)) &&
           progress_tick(walk->progress, "reading malloc", walk->heap->blocks.count, 0, walk->error);
}

bool glibc_walk_segment(struct glibc_walk *walk, const struct glibc_segment *segment)
{
    struct cursor cursor = {walk, segment, &walk->arenas.items[segment->arena]};
    uint64_t extent = segment->start;
    bool going = true;
    for (uint64_t at = segment->first_chunk, size; going && at < segment->end; at += size) {
        enum chunk_kind kind = read_chunk(&cursor, at, &size);
        if (kind == CHUNK_IN_USE) {
            going = add_block(walk, at, size);
        } else if (kind == CHUNK_INCONSISTENT || (kind == CHUNK_LAST && !is_sound_end(&cursor, at))) {
            going = report_damage(&cursor, at, 0);
        } else if (kind == CHUNK_FENCEPOSTS && segment->has_gaps) {
            going = add_extent(walk, extent, at + size);
            extent = find_chunk(&cursor, at + size, PROOF_IN_FOREIGN_MEMORY);
            size = extent - at;
        } else if (kind == CHUNK_DAMAGED) {
            uint64_t next = find_chunk(&cursor, at + CHUNK_ALIGNMENT, PROOF_AFTER_DAMAGE);
            size = next - at;
            going = add_extent(walk, extent, at) && report_damage(&cursor, at, size);
            extent = next;
        }
    }
    return going && add_extent(walk, extent, segment->end);
}
