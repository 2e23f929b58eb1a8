/* What /proc/PID/pagemap says of a process's pages. A resident page is one that is in its memory or in swap.
 * Reading any other page would make the kernel add it to the process. */
#pragma once

#include "inspector/base/address.h"
#include "inspector/base/vector.h"

#include <unistd.h>

/* A running target has the same page size as we do. */
static inline uint64_t host_page_size(void)
{
    return (uint64_t)getpagesize();
}

struct page_run {
    address_t start;
    uint64_t size;
};

typedef VECTOR(struct page_run) run_list;

/* Replaces the contents of `copy`. False if memory ran out. */
bool copy_runs(const run_list *runs, run_list *copy);

/* Moves up to `limit` pages from the front of `rest` into `part`. False once there are none. */
bool take_pages(struct page_run *rest, uint64_t limit, struct page_run *part);

/* The next three functions append the resident runs within `range`, from an open /proc/PID/pagemap. On
 * failure they append nothing. */

/* Uses the PAGEMAP_SCAN ioctl, which skips empty stretches at no cost. It also leaves out the kernel's shared
 * page of zeros, which stands in for memory that has been read and never written. Fails before Linux 6.7. */
bool scan_resident_runs(int pagemap, struct page_run range, run_list *runs);
/* Reads an entry for every page. */
bool read_resident_runs(int pagemap, struct page_run range, run_list *runs);
/* Tries scan_resident_runs, and falls back to read_resident_runs. */
bool list_resident_runs(int pagemap, struct page_run range, run_list *runs);

/* Like read_resident_runs, for the pages whose entries match. */
bool read_matching_runs(int pagemap, struct page_run range, bool (*matches)(uint64_t entry), run_list *runs);

/* Like scan_resident_runs. It also appends to `clean` the pages that a userfaultfd has write-protected, and
 * that have not been written since. With `protect`, it protects each page in the same step, and leaves out
 * the mappings that no userfaultfd tracks. */
bool scan_written_runs(int pagemap, struct page_run range, bool protect, run_list *runs, run_list *clean);

/* Whether scan_resident_runs works on this kernel. */
bool can_scan_pages(int pagemap);

/* True if the page is part of a huge page, or if the kernel cannot say. */
bool may_be_huge_page(int pagemap, address_t page);

/* Reads an entry for each page of `range`. False if the process is gone. */
bool read_page_entries(int pagemap, struct page_run range, uint64_t *entries);

/* The bits are those of Documentation/admin-guide/mm/pagemap.rst. */
static inline bool entry_is_resident(uint64_t entry)
{
    return entry >> 62; /* bit 62 is "swapped", and bit 63 is "present" */
}

/* The page belongs to a file or to shared memory, and is not a private copy. */
static inline bool entry_is_file_page(uint64_t entry)
{
    return entry >> 61 & 1;
}

/* The page is in memory, and is mapped only once. */
static inline bool entry_is_exclusive(uint64_t entry)
{
    return entry >> 56 & 1;
}

static inline bool entry_is_swapped(uint64_t entry)
{
    return entry >> 62 & 1;
}

/* The page has been written since the last write to clear_refs. */
static inline bool entry_is_soft_dirty(uint64_t entry)
{
    return entry >> 55 & 1;
}
