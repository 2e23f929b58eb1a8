#include "inspector/malloc/other_allocators.h"

#include "inspector/malloc/glibc.h"

#include <string.h>

static const struct {
    const char *name, *library, *symbol;
} allocators[] = {
    {"jemalloc", "libjemalloc", "mallctl"},
    {"tcmalloc", "libtcmalloc", "tc_malloc"},
    {"mimalloc", "libmimalloc", "mi_malloc"},
    {"AddressSanitizer", "libasan", "__asan_init"},
    {"ThreadSanitizer", "libtsan", "__tsan_init"},
    {"LeakSanitizer", "liblsan", "__lsan_init"},
    {"musl", "ld-musl", "__dls3"},
};

enum { ALLOCATOR_COUNT = sizeof allocators / sizeof *allocators };

static bool is_named(const char *path, const char *prefix)
{
    const char *slash = strrchr(path, '/');
    return slash && strncmp(slash + 1, prefix, strlen(prefix)) == 0;
}

const char *allocator_in_library(const char *path)
{
    for (size_t i = 0; i < ALLOCATOR_COUNT; i++) {
        if (is_named(path, allocators[i].library))
            return allocators[i].name;
    }
    /* Debian's has the file name libc.so. */
    return strstr(path, "musl/libc.so") ? "musl" : NULL;
}

const char *allocator_by_trait(struct image *image)
{
    for (size_t i = 0; i < image_mapping_count(image); i++) {
        const char *name = allocator_in_library(image_mapping(image, i)->path);
        if (name)
            return name;
    }
    address_t unused;
    for (size_t i = 0; i < ALLOCATOR_COUNT; i++) {
        if (image_symbol(image, allocators[i].symbol, &unused, NULL))
            return allocators[i].name;
    }
    return NULL;
}

static const char *foreign_pointer_in(struct image *image, const struct mapping *table)
{
    const uint64_t *words =
        table->size <= GLIBC_DATA_LIMIT ? image_view(image, table->start, table->size) : NULL;
    const struct mapping *last = NULL;
    for (uint64_t i = 0; words && i < table->size / sizeof *words; i++) {
        address_t word = address_of(words[i]);
        if (!word.raw || (last && address_within(word, last->start, last->size)))
            continue;
        /* A core does not say whether a file's unchanged pages are executable, so this takes any that are not
         * data. */
        last = image_mapping_at(image, word);
        if (last && last->path[0] == '/' && !last->writable && last->path != table->path &&
            (last->executable || allocator_in_library(last->path)) && !is_named(last->path, "ld-"))
            return last->path;
    }
    return NULL;
}

/* glibc calls malloc and free through its global offset table, which lies just before its data. The only
 * other foreign code in that table is the loader's. */
const char *malloc_replacement(struct image *image)
{
    for (size_t i = 1; i < image_mapping_count(image); i++) {
        const struct mapping *table = image_mapping(image, i - 1), *data = image_mapping(image, i);
        if (is_glibc_data(data) && table->path == data->path && !table->writable)
            return foreign_pointer_in(image, table);
    }
    return NULL;
}
