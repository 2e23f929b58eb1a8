#include "scratch.h"

#include <sys/mman.h>

#include "chunk.h"
#include "heap.h"

enum {
    /* Most collections touch only this much. It uses small pages, and stays resident between collections. */
    KEPT_BYTES = 64 << 10,
    FIRST_BYTES = 1 << 20,
    HUGE_FROM_BYTES = 8 << 20,
};

static bool map(struct scratch *scratch, size_t bytes)
{
    size_t mapped_bytes = bytes + (bytes >= HUGE_FROM_BYTES ? UK_CHUNK_BYTES : 0);
    char *start =
        mmap(NULL, mapped_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED)
        return false;
    *scratch = (struct scratch){(struct uk_header **)start, bytes, start, mapped_bytes};
    if (bytes >= HUGE_FROM_BYTES) {
        char *huge = (char *)chunk_of(start + KEPT_BYTES + UK_CHUNK_BYTES - 1);
        uki_prefer_huge_pages(huge, bytes - KEPT_BYTES);
        scratch->words = (struct uk_header **)(huge - KEPT_BYTES);
    }
    return true;
}

/* Needs no more address space than it adds. */
static bool extend(struct scratch *scratch, size_t bytes)
{
    size_t skipped = (size_t)((char *)scratch->words - (char *)scratch->mapping);
    /* Advice for part of a mapping splits it, and mremap takes only one that is whole. */
    (void)madvise(scratch->mapping, scratch->mapped_bytes, MADV_NOHUGEPAGE);
    char *start = mremap(scratch->mapping, scratch->mapped_bytes, skipped + bytes, MREMAP_MAYMOVE);
    if (start == MAP_FAILED)
        return false;
    *scratch = (struct scratch){(struct uk_header **)(start + skipped), bytes, start, skipped + bytes};
    return true;
}

static size_t bytes_for(size_t blocks, size_t chunks, size_t large_nodes)
{
    return 2 * sizeof(void *) * (blocks * (UK_BLOCK_BYTES / UK_GRANULE_BYTES) + chunks + 2 * large_nodes);
}

bool uki_scratch_reserve(struct uk_heap *heap)
{
    struct scratch *scratch = &heap->scratch;
    size_t needed = bytes_for(heap->blocks.used + 1, heap->blocks.chunks + 1, heap->large_count + 1);
    if (needed <= scratch->bytes)
        return true;
    /* The old space is never given up first, since the heap must still be able to collect if this fails. */
    struct scratch old = *scratch;
    if (map(scratch, larger(FIRST_BYTES, needed + needed / 4))) {
        uki_scratch_release(&old);
        return true;
    }
    return (old.mapping ? extend(scratch, needed) : map(scratch, needed)) || fail(heap, UK_ERROR_NO_MEMORY);
}

bool uki_scratch_is_enough(const struct uk_heap *heap)
{
    return bytes_for(heap->blocks.used, heap->blocks.chunks, heap->large_count) <= heap->scratch.bytes;
}

void uki_scratch_shrink(struct uk_heap *heap)
{
    struct scratch *scratch = &heap->scratch;
    size_t needed =
        bytes_for(heap->blocks.used + heap->blocks.spare + 1, heap->blocks.chunks + 1, heap->large_count + 1);
    size_t kept = (needed / FIRST_BYTES + 1) * FIRST_BYTES;
    if (kept > scratch->bytes / 2)
        return;
    char *end = (char *)scratch->words + kept;
    size_t mapped_bytes = (size_t)(end - (char *)scratch->mapping);
    if (munmap(end, scratch->mapped_bytes - mapped_bytes) == 0)
        *scratch = (struct scratch){scratch->words, kept, scratch->mapping, mapped_bytes};
}

void uki_scratch_clear(struct scratch *scratch)
{
    if (scratch->bytes > KEPT_BYTES)
        (void)madvise((char *)scratch->words + KEPT_BYTES, scratch->bytes - KEPT_BYTES, MADV_DONTNEED);
}

void uki_scratch_release(struct scratch *scratch)
{
    if (scratch->mapping)
        munmap(scratch->mapping, scratch->mapped_bytes);
    *scratch = (struct scratch){0};
}
