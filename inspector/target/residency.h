/* Which pages of a process hold anything: those in memory or in swap. The rest were never touched. */
#pragma once

#include "inspector/base/address.h"
#include "inspector/base/vector.h"

struct page_run {
    address_t start;
    uint64_t size;
};

typedef VECTOR(struct page_run) run_list;

/* Each appends the runs within `range`, from an open /proc/PID/pagemap. On failure it appends nothing. */

/* Asks the kernel, which skips empty stretches at no cost. Fails before Linux 6.7. */
bool scan_resident_runs(int pagemap, struct page_run range, run_list *runs);
/* Reads an entry for every page. */
bool read_resident_runs(int pagemap, struct page_run range, run_list *runs);
/* The first of those two that works. */
bool list_resident_runs(int pagemap, struct page_run range, run_list *runs);
