#include "side.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "chunk.h"
#include "heap.h"

enum { DISCARDED_FROM_BYTES = 256 << 10 };

void *uki_side_allocate_smaller(struct uk_heap *heap, size_t bytes)
{
    void *memory = calloc(1, bytes);
    if (memory && heap)
        heap->side_bytes += bytes;
    return memory;
}

void *uki_side_allocate(struct uk_heap *heap, size_t bytes)
{
    if (heap && !uki_make_room(heap, bytes))
        return NULL;
    void *memory = uki_side_allocate_smaller(heap, bytes);
    if (heap && memory)
        note_peak(heap);
    else if (heap)
        fail(heap, UK_ERROR_NO_MEMORY);
    return memory;
}

void uki_side_free(struct uk_heap *heap, void *memory, size_t bytes)
{
    if (heap)
        heap->side_bytes -= bytes;
    if (bytes >= DISCARDED_FROM_BYTES) {
        /* malloc may keep even a large block resident. */
        size_t page = (size_t)getpagesize(), skipped = -(uintptr_t)memory % page;
        (void)madvise((char *)memory + skipped, (bytes - skipped) / page * page, MADV_DONTNEED);
    }
    free(memory);
}

void uki_side_shrink(struct uk_heap *heap)
{
    uki_table_shrink(heap, &heap->weak_references);
    uki_table_shrink(heap, &heap->weak_keys);
    uki_table_shrink(heap, &heap->record.moved_hashes);
    uki_list_shrink(heap, &heap->finalizable, heap->finalizable.count);
    uki_list_shrink(heap, &heap->record.doomed, larger(heap->record.doomed.count, heap->destructors_left));
}
