#include "inspector/base/column.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { HUGE_PAGE = 2 << 20, MAPPED_FROM = 1 << 20 };

/* Stands before the elements. */
struct header {
    _Alignas(16) size_t bytes; /* with the header */
};

static bool is_mapped(size_t bytes)
{
    return bytes >= MAPPED_FROM;
}

/* Zero if there is no such size. */
static size_t bytes_for(size_t count, size_t element_size)
{
    size_t bytes;
    if (__builtin_mul_overflow(count, element_size, &bytes) || bytes > SIZE_MAX / 2)
        return 0;
    bytes += sizeof(struct header);
    return is_mapped(bytes) ? (bytes + HUGE_PAGE - 1) & ~(size_t)(HUGE_PAGE - 1) : bytes;
}

void *column_create(size_t count, size_t element_size)
{
    size_t bytes = bytes_for(count, element_size);
    if (!bytes)
        return NULL;
    struct header *header;
    if (is_mapped(bytes)) {
        header = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (header == MAP_FAILED)
            return NULL;
        madvise(header, bytes, MADV_HUGEPAGE);
    } else if (!(header = calloc(1, bytes))) {
        return NULL;
    }
    header->bytes = bytes;
    return header + 1;
}

void *column_grow(void *column, size_t count, size_t element_size)
{
    if (!column)
        return column_create(count, element_size);
    struct header *header = (struct header *)column - 1;
    size_t bytes = bytes_for(count, element_size);
    if (!bytes)
        return NULL;
    if (bytes <= header->bytes)
        return column;
    if (is_mapped(header->bytes)) {
        header = mremap(header, header->bytes, bytes, MREMAP_MAYMOVE);
        if (header == MAP_FAILED)
            return NULL;
        header->bytes = bytes;
        return header + 1;
    }
    void *larger = column_create(count, element_size);
    if (larger) {
        memcpy(larger, column, header->bytes - sizeof *header);
        free(header);
    }
    return larger;
}

void column_destroy(void *column)
{
    if (!column)
        return;
    struct header *header = (struct header *)column - 1;
    if (is_mapped(header->bytes))
        munmap(header, header->bytes);
    else
        free(header);
}
