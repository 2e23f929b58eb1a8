/* The resident set of an image in a file: the one that a snapshot saved, or else an estimate. */
#include "inspector/target/file/core.h"
#include "inspector/target/plan.h"

/* No address space is larger, so sums of such figures cannot overflow. */
#define RESIDENT_LIMIT (UINT64_C(1) << 57)

static bool is_valid(const struct resident_set *set, const struct image *image)
{
    uint64_t end = 0;
    for (size_t i = 0; i < set->runs.count; i++) {
        struct page_run run = set->runs.items[i];
        const struct region *region = image_region_at(image, run.start);
        if (!region || !plan_covers(region) || !run.size || (run.start.raw | run.size) % image->page_size ||
            run.start.raw < end ||
            run.size > region->mapping.size - (run.start.raw - region->mapping.start.raw))
            return false;
        end = run.start.raw + run.size;
    }
    return plan_bytes(&set->runs) <= set->bytes && set->bytes <= RESIDENT_LIMIT;
}

static void keep_anonymous(const struct image *image, run_list *runs)
{
    size_t kept = 0;
    for (size_t i = 0; i < runs->count; i++) {
        if (plan_covers(image_region_at(image, runs->items[i].start)))
            runs->items[kept++] = runs->items[i];
    }
    runs->count = kept;
}

/* The loader relocates the part of a module just before its data, and then makes that part read-only. */
static uint64_t relocated_bytes(const struct image *image)
{
    uint64_t bytes = 0;
    for (size_t i = 1; i + 1 < image->region_count; i++) {
        const struct mapping *part = image_mapping(image, i), *data = image_mapping(image, i + 1);
        if (image->regions[i].local && part->path[0] == '/' && part->file_offset && !part->writable &&
            !part->executable && !part->shared && data->path == part->path && data->writable)
            bytes += part->size;
    }
    return bytes;
}

bool core_set_residency(struct core *core, struct image *image, struct error *error)
{
    struct resident_set *set = &image->resident;
    uint64_t nonzero_bytes = plan_bytes(&set->nonzero);
    keep_anonymous(image, &set->nonzero);
    if (!core->has_resident_set) {
        set->bytes = nonzero_bytes + relocated_bytes(image);
        set->estimated = true;
        return copy_runs(&set->nonzero, &set->runs) || FAIL_MEMORY(error);
    }
    if (!is_valid(&core->resident, image))
        return fail_damaged(core, "its resident pages and its mappings disagree", error);
    core->resident.nonzero = set->nonzero;
    *set = core->resident;
    core->resident = (struct resident_set){0};
    return true;
}
