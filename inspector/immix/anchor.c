#include "inspector/immix/anchor.h"

#include <string.h>

enum {
    ANCHOR_ALIGNMENT = 16,
    STRIDE_BYTES = 64 * 1024,
    MAX_VIEWS = 1 << 16,   /* the most pieces of initialised data that one search reads */
    SEGMENTS_PER_FILE = 8, /* how many mappings before its data a module's code may lie */
};

struct search {
    struct image *image;
    struct uk_anchor *anchors;
    size_t found, limit, views;
};

/* Only the data of a program or library is searched. Any other writable file may be a database of many
 * gigabytes. */
static bool is_module_data(const struct image *image, size_t index)
{
    const struct mapping *data = image_mapping(image, index);
    if (!data->readable || !data->writable || data->shared || !data->path[0] || data->path[0] == '[')
        return false;
    for (size_t back = 0; back <= index && back < SEGMENTS_PER_FILE; back++) {
        const struct mapping *code = image_mapping(image, index - back);
        if (code->executable && strcmp(code->path, data->path) == 0)
            return true;
    }
    return false;
}

static void try_anchor(struct search *search, address_t address)
{
    struct uk_anchor anchor = {0};
    if (!image_read(search->image, address, &anchor, offsetof(struct uk_anchor, last_class)) ||
        anchor.self != address.raw)
        return;
    if (!is_known_layout(&anchor) || image_read(search->image, address, &anchor, sizeof anchor))
        search->anchors[search->found++] = anchor;
}

static bool search_piece(struct search *search, address_t start, uint64_t size)
{
    const char *bytes = image_view(search->image, start, size);
    search->views++;
    for (uint64_t at = 0; bytes && at + ANCHOR_ALIGNMENT <= size; at += ANCHOR_ALIGNMENT)
        if (memcmp(bytes + at, UK_ANCHOR_MAGIC, ANCHOR_ALIGNMENT) == 0 && search->found < search->limit)
            try_anchor(search, address_add(start, at));
    return bytes != NULL;
}

static bool should_continue(const struct search *search)
{
    return search->found < search->limit && search->views < MAX_VIEWS;
}

static void search_mapping(struct search *search, const struct mapping *mapping)
{
    for (uint64_t at = 0; at < mapping->size && should_continue(search); at += STRIDE_BYTES) {
        uint64_t size = mapping->size - at < STRIDE_BYTES ? mapping->size - at : STRIDE_BYTES;
        if (search_piece(search, address_add(mapping->start, at), size))
            continue;
        /* A core file may hold only the pages that were written to. */
        for (uint64_t page = 0; page + image_page_size(search->image) <= size;
             page += image_page_size(search->image))
            search_piece(search, address_add(mapping->start, at + page), image_page_size(search->image));
    }
}

size_t find_anchors(struct image *image, struct uk_anchor *anchors, size_t limit)
{
    struct search search = {.image = image, .anchors = anchors, .limit = limit};
    for (size_t i = 0; i < image_mapping_count(image) && should_continue(&search); i++)
        if (is_module_data(image, i))
            search_mapping(&search, image_mapping(image, i));
    return search.found;
}

bool check_layout(struct image *image, const struct uk_anchor *anchor, struct error *error)
{
    return is_known_layout(anchor) || FAIL(error,
                                           "process %d uses libunknot_gc with layout version %u, and this "
                                           "unknot knows only versions up to %d; "
                                           "use the unknot that came with that library",
                                           image_pid(image), anchor->version, UK_LAYOUT_VERSION);
}

enum recognition immix_recognise(struct image *image, struct error *error)
{
    struct uk_anchor anchor;
    if (!find_anchors(image, &anchor, 1))
        return RUNTIME_ABSENT;
    return check_layout(image, &anchor, error) ? RUNTIME_FOUND : RUNTIME_REFUSED;
}

/* The target is paused during this call, so only the first anchor is checked. read_heaps checks every anchor
 * later. */
enum readiness immix_readiness(const void *probe, struct image *image)
{
    (void)probe;
    struct uk_anchor anchor;
    struct uk_heap_record record;
    if (!find_anchors(image, &anchor, 1))
        return AT_SAFE_POINT;
    uint64_t next = anchor.heaps;
    for (size_t i = 0; next && i < MAX_HEAPS && image_read(image, address_of(next), &record, sizeof record);
         i++) {
        if (record.busy)
            return NOT_READY;
        next = record.next;
    }
    return AT_SAFE_POINT;
}
