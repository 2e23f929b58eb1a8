#include "inspector/base/column.h"

#include "inspector/base/budget.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { HUGE_PAGE = 2 << 20, MMAP_THRESHOLD = 1 << 20 };
enum { BLOCK = 64 << 10 }; /* a whole number of pages of any size */

static bool is_mapped(size_t bytes)
{
    return bytes >= MMAP_THRESHOLD;
}

/* The size to allocate, including the header before the elements. Zero on overflow. */
static size_t bytes_for(size_t count, size_t element_size)
{
    size_t bytes;
    if (__builtin_mul_overflow(count, element_size, &bytes) || bytes > SIZE_MAX / 2)
        return 0;
    bytes += sizeof(struct reservation);
    return is_mapped(bytes) ? (bytes + HUGE_PAGE - 1) & ~(size_t)(HUGE_PAGE - 1) : bytes;
}

static void *create(size_t count, size_t element_size, size_t small_page_bytes)
{
    size_t bytes = bytes_for(count, element_size);
    if (!bytes || (bytes > BUDGET_EXEMPT && !budget_admit(bytes)))
        return NULL;
    struct reservation *header;
    if (is_mapped(bytes)) {
        header = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (header == MAP_FAILED)
            return NULL;
        madvise(header, small_page_bytes, MADV_NOHUGEPAGE);
        madvise((uint8_t *)header + small_page_bytes, bytes - small_page_bytes, MADV_HUGEPAGE);
    } else if (!(header = calloc(1, bytes))) {
        return NULL;
    }
    header->bytes = bytes;
    if (is_mapped(bytes))
        budget_reserve(header);
    return header + 1;
}

void *column_create(size_t count, size_t element_size)
{
    return create(count, element_size, 0);
}

void *column_create_sparse(size_t count, size_t element_size)
{
    return create(count, element_size, HUGE_PAGE);
}

void column_release_zeros(void *column)
{
    static const uint8_t zeros[BLOCK];
    struct reservation *header = column ? (struct reservation *)column - 1 : NULL;
    uint8_t *bytes = (uint8_t *)header;
    if (!header || !is_mapped(header->bytes))
        return;
    madvise(bytes, header->bytes, MADV_NOHUGEPAGE);
    for (size_t from = 0, at = 0; from < header->bytes; from = at += BLOCK) {
        while (at < header->bytes && memcmp(bytes + at, zeros, BLOCK) == 0)
            at += BLOCK;
        if (at > from)
            madvise(bytes + from, at - from, MADV_DONTNEED);
    }
}

static void *remap(struct reservation *header, size_t bytes)
{
    budget_release(header);
    struct reservation *moved = mremap(header, header->bytes, bytes, MREMAP_MAYMOVE);
    if (moved == MAP_FAILED) {
        budget_reserve(header);
        return NULL;
    }
    moved->bytes = bytes;
    budget_reserve(moved);
    return moved + 1;
}

void *column_grow(void *column, size_t count, size_t element_size)
{
    if (!column)
        return column_create(count, element_size);
    struct reservation *header = (struct reservation *)column - 1;
    size_t bytes = bytes_for(count, element_size);
    if (!bytes)
        return NULL;
    if (bytes <= header->bytes)
        return column;
    if (is_mapped(header->bytes))
        return budget_admit(bytes - header->bytes) ? remap(header, bytes) : NULL;
    void *larger = column_create(count, element_size);
    if (larger) {
        memcpy(larger, column, header->bytes - sizeof *header);
        free(header);
    }
    return larger;
}

/* The rest of the last huge page goes too. */
void *column_trim(void *column, size_t count, size_t element_size)
{
    struct reservation *header = column ? (struct reservation *)column - 1 : NULL;
    size_t bytes = bytes_for(count, element_size);
    if (!header || !is_mapped(bytes) || bytes > header->bytes)
        return column;
    size_t used = (sizeof *header + count * element_size + BLOCK - 1) / BLOCK * BLOCK;
    madvise(header, header->bytes, MADV_NOHUGEPAGE);
    madvise((uint8_t *)header + used, bytes - used, MADV_DONTNEED);
    void *trimmed = bytes < header->bytes ? remap(header, bytes) : NULL;
    return trimmed ? trimmed : column;
}

void column_destroy(void *column)
{
    if (!column)
        return;
    struct reservation *header = (struct reservation *)column - 1;
    if (is_mapped(header->bytes)) {
        budget_release(header);
        munmap(header, header->bytes);
    } else {
        free(header);
    }
}
