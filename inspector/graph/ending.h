/* Where a runtime ends a heap: what `run` has to know of it. */
#pragma once

#include "inspector/target/image.h"

struct ending {
    const char *name;   /* for programs: "shutdown" */
    const char *moment; /* for people, after "at": "the end of the script" */
    bool out_of_memory; /* so its holders matter too; only the first such ending counts */
};

/* A function on whose entry a heap is about to end, and is still whole. */
struct ending_point {
    address_t function;
    const struct ending *ending;
    /* May be null. Whether this call is an ending, given the thread that made it. */
    bool (*applies)(struct image *image, const struct thread *caller);
};

enum { ENDING_POINT_LIMIT = 8 };

struct ending_plan {
    struct ending_point points[ENDING_POINT_LIMIT];
    size_t count;
    /* Whether a process that is exiting, or dying of a signal, has a heap left to read. */
    bool (*has_heap_left)(struct image *image, bool reached_a_point);
};
