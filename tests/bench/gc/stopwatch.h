/* Every benchmark program prints one line: the processor time of its work, and a checksum of its result. */
#pragma once

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

/* The kernel's time counts too, since it is what page faults cost. */
static inline double processor_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static inline int report(double started, uint64_t checksum)
{
    printf("%.6f %" PRIu64 "\n", processor_seconds() - started, checksum);
    return 0;
}

#define require(condition) (__builtin_expect(!!(condition), 1) ? (void)0 : abort())
