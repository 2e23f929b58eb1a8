/* Which of a target's private memory is resident: the pages that the kernel counts in RssAnon. Pages in swap
 * and private hugetlb pages count too. */
#pragma once

#include "inspector/target/image.h"
#include "inspector/target/residency.h"

struct resident_set {
    /* The resident pages of the anonymous private mappings: sorted, disjoint, and each within one mapping. */
    run_list runs;
    /* The sum of `runs`, plus the pages that the process has written in mappings of files, such as the data
     * of its libraries. */
    uint64_t bytes;
    /* A core file or an older snapshot does not record residency. Each page that is not all zeros then counts
     * as resident. */
    bool estimated;
    /* Like `runs`, but it may leave out pages of zeros. Scan these rather than `runs`: a file holds each of
     * these pages, whereas it can claim terabytes of resident zeros. */
    run_list nonzero;
};

/* The image owns the set. Null if memory ran out. */
const struct resident_set *image_resident_set(struct image *image);

/* How many bytes of the range are in `runs`. It takes a binary search. */
uint64_t resident_bytes_in(const struct resident_set *set, address_t address, uint64_t size);

/* The index of the first of these sorted runs that ends after the address, or their count. */
size_t first_run_ending_after(const run_list *runs, address_t address);
