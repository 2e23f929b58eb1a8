/* What the program `allocations` writes to its standard output once it is ready to be inspected. */
#pragma once

#include <stdint.h>

enum { ALLOCATION_LIMIT = 8192, ALLOCATING_THREADS = 4 };

struct allocation {
    uint64_t address; /* 0 for a slot that holds no block */
    uint64_t usable_size;
};

struct allocation_report {
    /* From mallinfo2: arena + hblkhd, and uordblks + hblkhd. */
    uint64_t system_bytes, used_bytes;
    uint64_t threads_started;
    struct allocation untouched; /* a block whose pages were never written */
    struct allocation damaged;   /* the block whose header was overwritten */
    struct allocation blocks[ALLOCATION_LIMIT];
};
