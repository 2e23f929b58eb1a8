/* Chooses what a snapshot keeps beyond the copy that the capture made, and loads it. */
#include "inspector/target/file/core.h"
#include "inspector/target/file/file.h"
#include "inspector/target/modules.h"
#include "inspector/target/process.h"

#include <string.h>

enum {
    PIECE = 1 << 20,
    /* Shared memory is followed until this many pages in a row are empty. */
    QUIET_PAGES = 256,
};

/* A page that cannot be read stays out, and costs no other page. */
static void load_run(struct image *image, struct page_run run)
{
    for (uint64_t at = 0; at < run.size; at += PIECE) {
        uint64_t size = run.size - at < PIECE ? run.size - at : PIECE;
        if (image_view(image, address_add(run.start, at), size))
            continue;
        for (uint64_t page = 0; page < size; page += TARGET_PAGE)
            image_view(image, address_add(run.start, at + page), TARGET_PAGE);
    }
}

/* Returns the address at which it stopped, which is `limit` at the furthest. */
static uint64_t load_until_quiet(struct image *image, uint64_t edge, uint64_t limit)
{
    for (unsigned quiet = 0; edge != limit && quiet < QUIET_PAGES;) {
        uint64_t next = edge < limit ? edge + TARGET_PAGE : edge - TARGET_PAGE;
        const void *page = image_view(image, address_of(edge < next ? edge : next), TARGET_PAGE);
        quiet = page && !page_is_zero(page) ? 0 : quiet + 1;
        edge = next;
    }
    return edge;
}

/* Other processes fill pages that this one has yet to touch, as in opcache's segment. But reading an empty
 * page of shared memory makes the kernel allocate it, at the target's expense, and most are empty. So this
 * spreads out from the pages in use only for as long as it finds something. */
static void load_around(struct image *image, const struct mapping *mapping, const run_list *used)
{
    uint64_t end = mapping->start.raw + mapping->size, reached = mapping->start.raw;
    for (size_t i = 0; i < used->count; i++) {
        const struct page_run *run = &used->items[i];
        load_until_quiet(image, run->start.raw, reached);
        reached =
            load_until_quiet(image, run->start.raw + run->size, i + 1 < used->count ? run[1].start.raw : end);
    }
}

static bool gather_mapping(struct image *image, const struct mapping *mapping, run_list *runs)
{
    bool live = image->live_thread != 0, shared_memory = is_shared_memory(mapping->path);
    if (live && image_module_at(image, mapping->start) && !mapping->shared) {
        load_run(image, (struct page_run){mapping->start, mapping->size});
        return true;
    }
    /* Reading a device may act on it. */
    if (live && !shared_memory && strncmp(mapping->path, "/dev/", strlen("/dev/")) == 0)
        return true;
    runs->count = 0;
    if (!image->source.list_pages(image->source.context, mapping, runs))
        return false;
    for (size_t i = 0; i < runs->count; i++)
        load_run(image, runs->items[i]);
    if (live && mapping->shared && (shared_memory || strcmp(mapping->path, "/anon_hugepage") == 0))
        load_around(image, mapping, runs);
    return true;
}

/* A process that has ended lists no pages, so no read may have failed. One that fails leaves a warning. */
static void notice_an_ended_process(struct image *image)
{
    uint8_t byte;
    for (size_t i = 0; i < image->region_count; i++) {
        const struct region *region = &image->regions[i];
        if (region->whole && process_read_now(image, region->mapping.start, &byte, sizeof byte))
            return;
    }
}

bool snapshot_gather(struct image *image, const struct progress *progress, struct error *error)
{
    run_list runs = {0};
    bool going = true;
    for (size_t i = 0; going && i < image->region_count; i++) {
        const struct region *region = &image->regions[i];
        going = progress_report(progress, "gathering", i, image->region_count, error) &&
                (!region->local || region->whole || gather_mapping(image, &region->mapping, &runs) ||
                 FAIL_MEMORY(error));
    }
    VECTOR_FREE(&runs);
    notice_an_ended_process(image);
    return going;
}
