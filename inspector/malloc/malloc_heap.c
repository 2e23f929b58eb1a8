#include "inspector/malloc/malloc_heap.h"

#include "inspector/malloc/glibc.h"
#include "inspector/malloc/other_allocators.h"

static bool read_heap(struct image *image, const struct progress *progress, struct malloc_heap *heap,
                      struct error *error)
{
    const char *replacement = malloc_replacement(image);
    if (replacement && (heap->allocator = allocator_in_library(replacement)))
        return true;

    /* A replacement of another name may be a profiler that passes each call on to glibc. */
    enum glibc_state state;
    if (!glibc_walk(image, progress, heap, &state, error))
        return false;
    if (state == GLIBC_IN_USE || (heap->allocator = allocator_by_trait(image)) || replacement)
        return true;
    if (state != GLIBC_ABSENT)
        glibc_describe(heap);
    heap->walked = state == GLIBC_UNUSED;
    return state != GLIBC_UNKNOWN_LAYOUT ||
           VECTOR_PUSH(&heap->warnings, "malloc's memory was not walked: its main arena is damaged or "
                                        "unreadable, or glibc is not a version from 2.27 to 2.43") ||
           FAIL_MEMORY(error);
}

bool malloc_heap_init(struct image *image, const struct progress *progress, struct malloc_heap *heap,
                      struct error *error)
{
    *heap = (struct malloc_heap){0};
    image_set_optional_reads(image, true);
    bool read = read_heap(image, progress, heap, error);
    image_set_optional_reads(image, false);
    return read;
}

void malloc_identify(struct image *image)
{
    image_set_optional_reads(image, true);
    allocator_by_trait(image);
    image_set_optional_reads(image, false);
}

void malloc_heap_deinit(struct malloc_heap *heap)
{
    VECTOR_FREE(&heap->blocks);
    VECTOR_FREE(&heap->extents);
    VECTOR_FREE(&heap->bookkeeping);
    VECTOR_FREE(&heap->warnings);
    names_deinit(&heap->names);
}
