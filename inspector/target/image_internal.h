/* The inside of an image, for the code in this folder that builds one. Readers use image.h. */
#pragma once

#include "inspector/base/error.h"
#include "inspector/base/names.h"
#include "inspector/target/image.h"
#include "inspector/target/resident_set.h"

/* A page size is a power of two between these. */
enum { SMALLEST_PAGE = 4 << 10, LARGEST_PAGE = 64 << 10 };
/* The huge page size that we request for our copy. If the kernel's huge pages are larger, the request simply
 * has no effect. */
enum { HUGE_PAGE = 2 << 20 };

/* A larger mapping is a sanitizer's shadow or a bare reservation, and counts as unreadable. */
#define MAPPING_SIZE_LIMIT (UINT64_C(1) << 40)

/* No real object read on demand is this large, so a larger length must have come from a bad pointer. */
enum { DEMAND_READ_LIMIT = 256 << 20 };

/* Where an image gets the memory that it does not hold yet. */
struct image_source {
    /* Reads whole pages of one mapping: all of them, or none. */
    bool (*read)(void *context, address_t address, void *into, uint64_t size);
    /* May be null. Opens the file behind a mapping, or returns -1. */
    int (*open_file)(void *context, const struct mapping *mapping);
    /* Appends the pages of a mapping whose contents are in no program or library: private pages, or the
     * used part of shared memory. False if memory ran out. */
    bool (*list_pages)(void *context, const struct mapping *mapping, run_list *runs);
    void (*close)(void *context);
    void *context;
};

struct spool;

/* A mapping, and our copy of it. The copies of adjacent mappings are adjacent too. */
struct region {
    struct mapping mapping;
    uint64_t page_size;   /* the image's */
    uint8_t *local;       /* null if it cannot be read */
    bool fully_loaded;    /* every page of `local` is valid */
    bool fully_spooled;   /* each page is in the image's spool, or else is zeros */
    uint64_t *loaded;     /* unless fully loaded, a bit for each valid page; null while there is none */
    const char *omission; /* if a core left this memory out, the warning that says so */
};

/* A range of our own address space that holds the copy of the target's range from `start` to `end`. */
struct local_range {
    uint64_t start, end;
    uint8_t *local;
    void *reservation;
    size_t reservation_size;
};

/* A loaded program or library. Tables that it lacks are at address 0. */
struct module {
    const struct mapping *first;
    const char *name; /* without its folder */
    address_t end;
    uint64_t bias;
    address_t symbols, strings, gnu_hash, sysv_hash, eh_frame_hdr;
    struct module_data data;
    bool has_searched_file;           /* see image_use_symbol_table */
    bool had_symbol_lookup;           /* image_symbol has found a symbol in this module */
    struct function_table *functions; /* made on first use */
};

/* A symbol that was found in a file, and that memory does not have. */
struct file_symbol {
    const char *name;
    address_t address;
    uint64_t size;
};

struct image {
    const struct arch *arch;
    uint64_t page_size;
    int32_t pid;
    int32_t live_thread; /* for a running process, a thread to reach it by; otherwise 0 */
    bool prepared;       /* the destination pages have been faulted in for a copy */
    bool copied;         /* it holds the resident pages of every private, writable mapping */
    bool out_of_memory;  /* the memory budget refused to load some pages */
    bool may_discard;    /* see image_allow_discarding */
    bool optional_reads; /* see image_set_optional_reads */
    const char *program;
    struct image_source source;
    struct spool *spool; /* owned; null unless the copy is kept on disk */
    struct names names;
    VECTOR(const char *) warnings;
    const char *omission; /* the `omission` of the first omitted region that a read needed */

    struct region *regions;
    size_t region_count;
    const struct region *recent[2];
    VECTOR(struct local_range) local_ranges;
    struct resident_set resident; /* empty in a lazy image */

    VECTOR(struct thread) threads;
    struct native_stack *stacks; /* one for each thread, with null frames until it is unwound */
    size_t unwound_frames;

    VECTOR(struct module) modules;
    bool modules_found;
    VECTOR(struct file_symbol) file_symbols;
};

/* Takes ownership of the source, even when it fails. Null if memory ran out. */
struct image *image_create(const struct arch *arch, uint64_t page_size, int32_t pid, const char *program,
                           struct image_source source);

/* False if memory ran out. */
__attribute__((format(printf, 2, 3))) bool image_warn(struct image *image, const char *format, ...);

/* Sets the image's mappings, which must be page-aligned, sorted and disjoint. It loads none of their memory.
 * It may be called again until the image is copied into: where mappings have not moved, pages that were
 * faulted in stay resident, and pages of read-only files stay loaded. */
bool image_set_mappings(struct image *image, const struct mapping *mappings, size_t count,
                        struct error *error);
void image_release_memory(struct image *image);
void image_forget_modules(struct image *image);
void image_forget_threads(struct image *image);

/* Reading a device's mapping may have side effects on the device. */
bool mapping_is_device(const struct mapping *mapping);

struct region *image_region_at(const struct image *image, address_t address);
/* Appends pages of the region, which must not start before the last run does. They extend that run if it is
 * in the same region and reaches them. False if memory ran out. */
bool region_append_run(const struct region *region, struct page_run run, run_list *runs);
bool page_is_zero(const void *page, uint64_t size);
bool region_has_page(const struct region *region, uint64_t page);
/* Appends the pages that the image holds, in memory or in its spool, except some that are known to be zeros.
 * False if memory ran out. */
bool region_list_held(const struct image *image, const struct region *region, run_list *runs);
/* The bytes of such pages, which this does not load. They may be put in `buffer`, which must have room. */
const uint8_t *region_held_bytes(const struct image *image, const struct region *region, struct page_run run,
                                 uint8_t *buffer);
/* Whether the pages that are not listed as held are zeros, rather than unknown. */
static inline bool region_is_whole(const struct region *region)
{
    return region->fully_loaded || region->fully_spooled;
}
/* Records whether these pages of `local` are valid. False if memory ran out. */
bool region_mark_pages(struct region *region, uint64_t first, uint64_t count, bool loaded);
