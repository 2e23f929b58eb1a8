/* Chooses what a snapshot keeps beyond the copy that the capture made and what the reader has loaded since:
 *   - the private pages of read-only mappings, such as relocated tables;
 *   - the data of every module, and the whole of those in which the reader looked up a symbol;
 *   - the global symbols of a module whose file the reader has searched;
 *   - the used part of any shared memory that the reader has read from;
 *   - the pages of other modules' constants that all of these point to, which hold type and field names. */
#include "inspector/target/file/core.h"
#include "inspector/target/file/file.h"
#include "inspector/target/modules.h"
#include "inspector/target/process.h"
#include "inspector/target/spool.h"

#include <string.h>

enum { PIECE = 1 << 20 };

struct gatherer {
    struct image *image;
    uint8_t *buffer; /* PIECE bytes */
    run_list runs;
};

/* Has the image hold these pages: in its spool if it has one, and otherwise in memory. */
static bool hold(struct gatherer *gatherer, const struct region *region, struct page_run run)
{
    struct image *image = gatherer->image;
    if (!image->spool)
        return image_view(image, run.start, run.size);
    memset(gatherer->buffer, 0, run.size);
    return spool_load(image, region, run, gatherer->buffer) &&
           spool_write(image->spool, run, gatherer->buffer) && spool_mark_valid(image->spool, run);
}

/* A page that cannot be read is left out, and the pages around it are still held. */
static void hold_run(struct gatherer *gatherer, const struct region *region, struct page_run run)
{
    uint64_t page_size = region->page_size;
    for (uint64_t at = 0; at < run.size; at += PIECE) {
        struct page_run piece = {address_add(run.start, at), run.size - at < PIECE ? run.size - at : PIECE};
        if (hold(gatherer, region, piece))
            continue;
        for (uint64_t page = 0; page < piece.size; page += page_size)
            hold(gatherer, region, (struct page_run){address_add(piece.start, page), page_size});
    }
}

/* One segment of System V's shared memory may go on in another, which has the same key in its name. */
static bool has_been_read(const struct image *image, const struct region *region)
{
    bool is_system_v = strncmp(region->mapping.path, "/SYSV", strlen("/SYSV")) == 0;
    for (size_t i = 0; is_system_v && i < image->region_count; i++) {
        if (image->regions[i].mapping.path == region->mapping.path && image->regions[i].loaded)
            return true;
    }
    return region->loaded;
}

static bool is_kept_whole(struct image *image, const struct mapping *mapping)
{
    const struct module *module =
        mapping->shared && mapping->writable ? NULL : image_module_at(image, mapping->start);
    /* The program's first mapping has the symbols that the loader has moved to it from libraries. */
    bool has_moved_symbols =
        module && module->first == mapping && mapping->path == image->program && !mapping->executable;
    return module && (module->had_symbol_lookup || mapping->writable || has_moved_symbols ||
                      strcmp(mapping->path, "[vdso]") == 0);
}

static bool gather_region(struct gatherer *gatherer, const struct region *region)
{
    struct image *image = gatherer->image;
    const struct mapping *mapping = &region->mapping;
    bool shared_memory = is_shared_memory(mapping->path) || strcmp(mapping->path, "/anon_hugepage") == 0;
    if (!region->local || region_is_whole(region) ||
        (mapping->shared && !(shared_memory && has_been_read(image, region)) &&
         !is_kept_whole(image, mapping)))
        return true;
    gatherer->runs.count = 0;
    if (!image->source.list_pages(image->source.context, mapping, &gatherer->runs))
        return false;
    for (size_t i = 0; i < gatherer->runs.count; i++)
        hold_run(gatherer, region, gatherer->runs.items[i]);
    /* A snapshot may claim a module of any size. */
    if (mapping->size <= DEMAND_READ_LIMIT && is_kept_whole(image, mapping))
        hold_run(gatherer, region, (struct page_run){mapping->start, mapping->size});
    return true;
}

struct constant_search {
    struct image *image;
    uint8_t *buffer;                         /* PIECE bytes */
    VECTOR(const struct region *) constants; /* in order of address */
    /* The gap between two regions of `constants` that a word last fell in. Words in it need no search. */
    uint64_t gap_start, gap_end;
    run_list unscanned;
    bool failed;
};

static const struct region *constants_at(struct constant_search *search, uint64_t word)
{
    const struct region **regions = search->constants.items;
    size_t low = 0, high = search->constants.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (address_within(address_of(word), regions[middle]->mapping.start, regions[middle]->mapping.size))
            return regions[middle];
        if (word < regions[middle]->mapping.start.raw)
            high = middle;
        else
            low = middle + 1;
    }
    if (low > 0 && low < search->constants.count) {
        search->gap_start = regions[low - 1]->mapping.start.raw + regions[low - 1]->mapping.size;
        search->gap_end = regions[low]->mapping.start.raw;
    }
    return NULL;
}

/* A name or a table that starts near the end of a page runs on into the next. */
static void follow_pointer(struct constant_search *search, uint64_t word)
{
    const struct region *region = constants_at(search, word);
    uint64_t page_size = search->image->page_size, offset = region ? word - region->mapping.start.raw : 0;
    for (uint64_t page = offset / page_size;
         region && page <= (offset + NAME_LIMIT) / page_size && page < region->mapping.size / page_size;
         page++) {
        struct page_run run = {address_add(region->mapping.start, page * page_size), page_size};
        bool is_held = region_has_page(region, page) ||
                       (search->image->spool && spool_has(search->image->spool, run.start));
        if (!is_held && image_view(search->image, run.start, run.size))
            search->failed |= !VECTOR_PUSH(&search->unscanned, run);
    }
}

static void scan_run(struct constant_search *search, struct page_run run)
{
    const struct mapping *first = &search->constants.items[0]->mapping;
    const struct mapping *last = &search->constants.items[search->constants.count - 1]->mapping;
    uint64_t start = first->start.raw, span = last->start.raw + last->size - start;
    const struct region *region = image_region_at(search->image, run.start);
    for (uint64_t at = 0; at < run.size; at += PIECE) {
        struct page_run piece = {address_add(run.start, at), run.size - at < PIECE ? run.size - at : PIECE};
        const uint64_t *words =
            (const uint64_t *)region_held_bytes(search->image, region, piece, search->buffer);
        for (uint64_t i = 0; i < piece.size / sizeof *words; i++) {
            if (words[i] - start < span &&
                words[i] - search->gap_start >= search->gap_end - search->gap_start)
                follow_pointer(search, words[i]);
        }
    }
}

static bool gather_constants(const struct gatherer *gatherer, const struct progress *progress,
                             struct error *error)
{
    struct image *image = gatherer->image;
    struct constant_search search = {.image = image, .buffer = gatherer->buffer};
    for (size_t i = 0; i < image->region_count; i++) {
        const struct region *region = &image->regions[i];
        const struct mapping *mapping = &region->mapping;
        if (!region->local || mapping->shared)
            continue;
        /* Older linkers put a module's constants in one mapping with its code, at the start of the file. */
        if (!mapping->writable && (!mapping->executable || !mapping->file_offset) &&
            image_module_at(image, mapping->start))
            search.failed |= !VECTOR_PUSH(&search.constants, region);
        search.failed |= !region_list_held(image, region, &search.unscanned);
    }
    bool going = true;
    while (going && search.constants.count && search.unscanned.count && !search.failed) {
        scan_run(&search, search.unscanned.items[--search.unscanned.count]);
        going = progress_report(progress, "gathering", 0, 0, error);
    }
    VECTOR_FREE(&search.constants);
    VECTOR_FREE(&search.unscanned);
    return going && (!search.failed || FAIL_MEMORY(error));
}

/* A process that has ended lists no pages, so gathering may have finished without a failed read. This tries a
 * read, which adds the warning if the process has ended. */
static void warn_if_process_ended(struct image *image)
{
    uint8_t byte;
    for (size_t i = 0; i < image->region_count; i++) {
        const struct region *region = &image->regions[i];
        if (region_is_whole(region) && process_read_now(image, region->mapping.start, &byte, sizeof byte))
            return;
    }
}

bool snapshot_gather(struct image *image, const struct progress *progress, struct error *error)
{
    struct gatherer gatherer = {image, malloc(PIECE), {0}};
    bool going = (gatherer.buffer && image_keep_file_symbols(image)) || FAIL_MEMORY(error);
    image->optional_reads = true;
    for (size_t i = 0; going && i < image->region_count; i++) {
        going = progress_report(progress, "gathering", i, image->region_count, error) &&
                (gather_region(&gatherer, &image->regions[i]) || FAIL_MEMORY(error));
    }
    going = going && gather_constants(&gatherer, progress, error) &&
            (!image->out_of_memory || FAIL_MEMORY(error)) &&
            (!image->spool || spool_check(image->spool, error));
    VECTOR_FREE(&gatherer.runs);
    free(gatherer.buffer);
    image->optional_reads = false;
    warn_if_process_ended(image);
    return going;
}
