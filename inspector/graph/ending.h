/* The points at which a runtime destroys a heap. `unknot run` stops the program there to capture it. */
#pragma once

#include "inspector/target/image.h"

struct ending {
    const char *name;   /* the identifier in JSON: "shutdown" */
    const char *moment; /* the phrase in text, after "at": "the end of the script" */
    /* The heap ends because memory ran out, so the report also lists the largest holders. Only the first such
     * ending is captured. */
    bool out_of_memory;
    bool of_one_thread; /* it ends only the heap of the thread that has reached it */
};

/* A breakpoint location: on entry to `function`, a heap is about to be destroyed but is still intact. */
struct ending_point {
    address_t function;
    const struct ending *ending;
    /* May be null. Given the calling thread, returns whether this call really ends the heap. */
    bool (*applies)(struct image *image, const struct thread *caller);
};

/* The path of the script that a thread is running, unescaped; or null. It belongs to the image. */
typedef const char *script_namer(struct image *image, const struct thread *thread);

enum { ENDING_POINT_LIMIT = 8 };

struct ending_plan {
    struct ending_point points[ENDING_POINT_LIMIT];
    size_t count;
    /* With either of these there are no points. */
    bool too_early;      /* the runtime seems to be starting, and cannot be recognised yet */
    const char *refusal; /* why the points cannot be found, and what to do */
    /* Whether a process that is exiting, or dying of a signal, still has a heap to read. `reached_a_point`
     * says whether the process has already stopped at one of `points`. */
    bool (*has_heap_left)(struct image *image, bool reached_a_point);
    /* May be null, which means yes. Whether a child that has just been forked may go on with its heap. */
    bool (*keeps_forked_heap)(struct image *image);
    script_namer *name_script; /* may be null */
};
