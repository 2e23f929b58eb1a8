/* The result of reading an image: the graph, with memory totals, collector statistics and warnings. */
#pragma once

#include "inspector/graph/graph.h"
#include "inspector/target/image.h"

/* Allocations of one size that belong to no node, and that the reader cannot name. */
struct size_class {
    uint64_t size; /* of one allocation; 0 for allocations too large for any size class */
    uint64_t count, bytes;
};

/* Memory that is explained, though it belongs to no node: "compiled code", "object store". */
struct overhead {
    const char *what;
    uint64_t bytes;
};

struct collector_record {
    bool known;
    uint64_t runs, nanoseconds, objects_freed;
    uint64_t fruitless_runs; /* how many of the latest runs, in a row, freed next to nothing */
};

struct heap {
    const struct reader *reader;
    struct image *image; /* not owned */
    void *state;         /* the reader's own */
    struct graph graph;

    /* Text in a heap is a literal, or lives in `graph.names`. */
    const char *runtime; /* "PHP" */
    const char *version; /* "8.2.37" */
    const char *mode;    /* "counted", "fpm-fcgi", or null */

    uint64_t reserved_bytes;  /* taken from the system */
    uint64_t allocated_bytes; /* in use */
    uint64_t explained_bytes; /* the part of `allocated_bytes` that is in nodes or in `overheads` */
    VECTOR(struct overhead) overheads;
    VECTOR(struct size_class) unexplained;
    struct collector_record collector;

    VECTOR(const char *) warnings;
    uint64_t warnings_dropped;
};

enum { WARNING_LIMIT = 20 };

/* Adds a warning, unless it is a duplicate. Warnings past WARNING_LIMIT are only counted. */
__attribute__((format(printf, 2, 3))) void heap_warn(struct heap *heap, const char *format, ...);

/* Sets the error for a command that this reader does not support, and returns false. `instead` suggests what
 * to do, and may be null. */
bool heap_fail_unsupported(const struct heap *heap, const char *command, const char *instead,
                           struct error *error);

/* Releases the reader's state too. A zeroed heap may be released. */
void heap_deinit(struct heap *heap);
