/* Which of a target's private memory is resident: the pages that the kernel counts in RssAnon. */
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
};

/* The image owns the set. Null if memory ran out. */
const struct resident_set *image_resident_set(struct image *image);

/* How many bytes of the range are in `runs`. It takes a binary search. */
uint64_t resident_bytes_in(const struct resident_set *set, address_t address, uint64_t size);
