/* Bounded reads of an image, which load what is missing from its source. */
#include "inspector/target/image_parts.h"

#include <string.h>

struct region *image_region_at(const struct image *image, address_t address)
{
    size_t low = 0, high = image->region_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        struct region *region = &image->regions[middle];
        if (address_within(address, region->mapping.start, region->mapping.size))
            return region;
        if (address.raw < region->mapping.start.raw)
            high = middle;
        else
            low = middle + 1;
    }
    return NULL;
}

bool page_is_zero(const void *page)
{
    static const uint8_t zeros[TARGET_PAGE];
    return memcmp(page, zeros, sizeof zeros) == 0;
}

bool region_has_page(const struct region *region, uint64_t page)
{
    return region->whole || (region->loaded && region->loaded[page / 64] >> page % 64 & 1);
}

bool region_mark_pages(struct region *region, uint64_t first, uint64_t count, bool loaded)
{
    if (region->whole && loaded)
        return true;
    size_t words = region->mapping.size / TARGET_PAGE / 64 + 1;
    if (!region->loaded && !(region->loaded = calloc(words, sizeof *region->loaded)))
        return false;
    if (region->whole)
        memset(region->loaded, 0xff, words * sizeof *region->loaded);
    region->whole = false;
    for (uint64_t page = first; page < first + count; page++) {
        uint64_t bit = UINT64_C(1) << page % 64;
        region->loaded[page / 64] =
            loaded ? region->loaded[page / 64] | bit : region->loaded[page / 64] & ~bit;
    }
    return true;
}

static bool load(struct image *image, struct region *region, uint64_t offset, uint64_t size)
{
    uint64_t end = (offset + size + TARGET_PAGE - 1) / TARGET_PAGE;
    for (uint64_t page = offset / TARGET_PAGE; page < end; page++) {
        uint64_t first = page;
        while (page < end && !region_has_page(region, page))
            page++;
        if (page == first)
            continue;
        if (!image->source.read(image->source.context,
                                address_add(region->mapping.start, first * TARGET_PAGE),
                                region->local + first * TARGET_PAGE, (page - first) * TARGET_PAGE) ||
            !region_mark_pages(region, first, page - first, true))
            return false;
    }
    return true;
}

__attribute__((noinline)) static const void *find_and_load(struct image *image, address_t address,
                                                           uint64_t size)
{
    struct region *first = image_region_at(image, address);
    if (!first || !first->local)
        return NULL;
    const uint8_t *view = first->local + (address.raw - first->mapping.start.raw);

    for (struct region *region = first; size; region++) {
        if (region == image->regions + image->region_count || !region->local ||
            !address_within(address, region->mapping.start, region->mapping.size))
            return NULL;
        uint64_t offset = address.raw - region->mapping.start.raw;
        uint64_t part = size < region->mapping.size - offset ? size : region->mapping.size - offset;
        if (!region->whole && !load(image, region, offset, part))
            return NULL;
        address = address_add(address, part);
        size -= part;
    }
    if (first->whole) {
        image->recent[1] = image->recent[0];
        image->recent[0] = first;
    }
    return view;
}

const void *image_view(struct image *image, address_t address, uint64_t size)
{
    for (size_t i = 0; i < 2 && image->recent[i]; i++) {
        const struct region *region = image->recent[i];
        uint64_t offset = address.raw - region->mapping.start.raw;
        if (offset < region->mapping.size && size <= region->mapping.size - offset)
            return region->local + offset;
    }
    return find_and_load(image, address, size);
}

bool image_read(struct image *image, address_t address, void *into, uint64_t size)
{
    const void *view = image_view(image, address, size);
    if (view)
        memcpy(into, view, size);
    return view != NULL;
}

bool image_read_u32(struct image *image, address_t address, uint32_t *value)
{
    return image_read(image, address, value, sizeof *value);
}

bool image_read_u64(struct image *image, address_t address, uint64_t *value)
{
    return image_read(image, address, value, sizeof *value);
}

bool image_read_address(struct image *image, address_t address, address_t *value)
{
    return image_read_u64(image, address, &value->raw);
}

const char *image_string(struct image *image, address_t address, size_t limit)
{
    for (uint64_t length = 0; length <= limit;) {
        uint64_t part = TARGET_PAGE - (address.raw + length) % TARGET_PAGE;
        const char *string = image_view(image, address, length + part);
        if (!string)
            return NULL;
        const char *end = memchr(string + length, '\0', part);
        if (end)
            return (size_t)(end - string) <= limit ? string : NULL;
        length += part;
    }
    return NULL;
}

size_t image_mapping_count(const struct image *image)
{
    return image->region_count;
}

const struct mapping *image_mapping(const struct image *image, size_t index)
{
    return &image->regions[index].mapping;
}

const struct mapping *image_mapping_at(const struct image *image, address_t address)
{
    const struct region *region = image_region_at(image, address);
    return region ? &region->mapping : NULL;
}
