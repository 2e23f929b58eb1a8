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

/* A range that the runtime has taken from the system, or from malloc. */
struct heap_extent {
    address_t address;
    uint64_t size, used_bytes;
    uint32_t allocator; /* numbered from 0, where each thread has its own */
};

struct heap;
typedef VECTOR(node_id) possible_root_list;

/* The values from which a cycle collector will start its next run. */
struct root_buffer {
    uint64_t roots, threshold; /* the collector runs when `roots` reaches `threshold` */
    /* Appends the nodes of the possible roots. False if memory ran out. Null if there is no such buffer. */
    bool (*list)(struct heap *heap, possible_root_list *roots);
    const char *how_to_run_less; /* advice, in full sentences */
    const char *how_to_turn_off; /* a clause, or null */
};

struct collector_record {
    bool known;
    bool disabled; /* it runs only when the program asks */
    bool untimed;  /* the runtime does not record `nanoseconds` */
    uint64_t runs, nanoseconds, objects_freed;
    uint64_t fruitless_runs; /* how many of the latest runs, in a row, freed next to nothing */
    uint64_t external_bytes; /* outside the heap, but counted toward the next run at the program's request */
    /* Why the collector leaves cycles alone, such as that it is off, in full sentences; or null. */
    const char *note;
    struct root_buffer buffer;
};

/* The state of a collector in a process that is running. */
struct collector_status {
    bool running;
    uint32_t runs; /* that have started */
    uint32_t roots, threshold;
};

/* Reads a collector's status without stopping its process. `read` is null if the runtime has no probe. */
struct collector_probe {
    address_t state;
    bool (*read)(struct image *image, address_t state, struct collector_status *status);
};

struct heap {
    const struct reader *reader;
    struct image *image; /* not owned */
    void *state;         /* the reader's own */
    int32_t only_thread; /* read only this thread's heap; 0 for all */
    /* The reader only checks that the heap could be read, and sets the names below. On the way it reads some
     * of each module and each piece of shared memory that it would need, since a snapshot keeps those. */
    bool without_graph;
    uint32_t thread_heaps; /* how many threads' own heaps were read; 0 where all threads share one */
    struct graph graph;

    /* Text in a heap is a literal, or lives in `graph.names`. */
    const char *runtime; /* "PHP" */
    const char *version; /* "8.2.37" */
    const char *mode;    /* "counted", "fpm-fcgi", or null */

    uint64_t reserved_bytes;            /* taken from the system */
    uint64_t limit_bytes;               /* the most that the runtime lets itself reserve; 0 for no limit */
    uint64_t allocated_bytes;           /* in use */
    uint64_t explained_bytes;           /* the part of `allocated_bytes` that is in nodes or in `overheads` */
    VECTOR(struct heap_extent) extents; /* sorted and disjoint; their `used_bytes` sum to `allocated_bytes` */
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
