/* Which pages of a process to copy, and where to back our copy with huge pages. */
#pragma once

#include "inspector/target/image_internal.h"

/* Lists the pages of the image's mappings that the process can change and that are resident. */
bool plan_copy(const struct image *image, int pagemap, run_list *plan, struct error *error);
/* Appends one region's part of that list. False if memory ran out. */
bool plan_region(const struct region *region, int pagemap, run_list *plan);
uint64_t plan_bytes(const run_list *plan);

/* Whether copying the plan makes the whole region valid, because the pages that the plan skips are zeros. */
bool plan_covers(const struct region *region);

/* Fills the image's resident set from the plan that was copied into it, and the kernel's count of anonymous
 * memory during the copy. The process may be running again. False if memory ran out. */
bool plan_record_residency(struct image *image, int pagemap, const run_list *plan, uint64_t anonymous_bytes);

/* Asks for huge pages where the plan is dense enough, spending no more than `spare_bytes` on their gaps. */
void plan_huge_pages(const struct image *image, const run_list *plan, uint64_t spare_bytes);

/* Our copy of an address that is in a plan. */
static inline uint8_t *planned_copy_of(const struct image *image, address_t address)
{
    const struct region *region = image_region_at(image, address);
    return region->local + (address.raw - region->mapping.start.raw);
}
