#include "inspector/target/image_internal.h"

const struct resident_set *image_resident_set(struct image *image)
{
    return &image->resident;
}

size_t first_run_ending_after(const run_list *runs, address_t address)
{
    size_t low = 0, high = runs->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (runs->items[middle].start.raw + runs->items[middle].size <= address.raw)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

uint64_t resident_bytes_in(const struct resident_set *set, address_t address, uint64_t size)
{
    uint64_t end = size > UINT64_MAX - address.raw ? UINT64_MAX : address.raw + size, bytes = 0;
    for (size_t i = first_run_ending_after(&set->runs, address);
         i < set->runs.count && set->runs.items[i].start.raw < end; i++) {
        uint64_t from = set->runs.items[i].start.raw, to = from + set->runs.items[i].size;
        bytes += (to < end ? to : end) - (from > address.raw ? from : address.raw);
    }
    return bytes;
}
