/* What the rest of unknot asks of a runtime. A reader is this table and the code behind it.
 *
 * A missed edge only hides garbage, but an invented one calls a live object garbage: a reader marks an
 * edge counted only if it knows that it is. It says what it could not read through heap_warn. */
#pragma once

#include "inspector/base/progress.h"
#include "inspector/graph/ending.h"
#include "inspector/graph/heap.h"
#include "inspector/graph/physical.h"

#define NO_ID UINT64_MAX

/* One field, element or fact of a node. Its text lasts only until the visitor returns. */
struct field {
    const char *name;  /* "$items", "[3]", "['id']" */
    const char *value; /* "42", "null", the start of a string; may be null where there is a target */
    node_id target;    /* or NO_NODE */
    bool weak;         /* it refers to the target without holding it */
};

typedef void field_visitor(void *context, const struct field *field);

/* A frame of the interpreted program. Its text is a literal, or lives in the graph's names. */
struct script_frame {
    const char *function; /* "Job::run" */
    const char *file;     /* null for a built-in function */
    uint32_t line;
};

/* Innermost first. */
typedef VECTOR(struct script_frame) script_stack;

/* How to ask one heap to collect, and learn that it has. */
struct collect_request {
    int32_t thread;
    address_t
        flag; /* a 32-bit word, which `collect` sets to 1 and the runtime clears once it has collected */
    /* Totals over the requests that it has honoured, as 64-bit words. They are final before the flag clears.
     */
    address_t objects_freed, bytes_freed;
};

typedef VECTOR(struct collect_request) collect_request_list;

enum recognition {
    RUNTIME_ABSENT,
    RUNTIME_FOUND,
    RUNTIME_REFUSED, /* it is this runtime, but cannot be read; the error says why */
};

struct reader {
    /* What the runtime calls a block, a line and an entry of the object map: "chunk", "page", "slot". */
    const char *block_word, *line_word, *allocation_word;

    /* Whether a register may be all that keeps a value alive, even in a thread that is in a system call. */
    bool roots_in_registers;

    /* Called before the target is stopped, on an image that has no threads and fetches memory on demand.
     * It should read little, and nothing that changes. */
    enum recognition (*recognise)(struct image *image, struct error *error);

    /* May be null. Called while the target is stopped and before it is copied, on an image that fetches
     * memory on demand: reads a few words, and says whether a copy would be in vain. */
    bool (*is_busy)(struct image *image);
    /* May be null. The same, but also true at a moment that can be read only with caution, which may hide
     * some garbage. The first few attempts hold out for a better one. */
    bool (*is_off_safe_point)(struct image *image);

    /* Fills a heap whose `reader` and `image` are set; the caller finishes the graph, and releases the heap
     * on failure too. Fails with ERROR_BUSY, and a phrase such as "it was in its collector", if the
     * counts cannot be trusted at this moment. */
    bool (*read)(struct heap *heap, const struct progress *progress, struct error *error);
    void (*release)(void *state);

    /* The number after '#' that users know an object by, or NO_ID for a node that is no object. */
    uint64_t (*id)(const struct heap *heap, node_id node);

    /* Visits up to `limit` fields, starting with the `first`, and returns how many there are in all. */
    uint64_t (*fields)(struct heap *heap, node_id node, uint64_t first, uint64_t limit, field_visitor *visit,
                       void *context);

    /* May be null. Appends how source code would follow `edge` from `node`, where that says more than its
     * label's `access` does: "[17]" for "[*]". Returns false, having appended nothing, where it does not. */
    bool (*name_step)(struct heap *heap, node_id node, uint32_t edge, struct text *step);

    bool (*blocks)(struct heap *heap, block_list *blocks, struct error *error);
    bool (*allocations)(struct heap *heap, const struct block *block, allocation_list *allocations,
                        struct error *error);

    /* These two may be null. */
    bool (*pins)(struct heap *heap, struct pin_report *report, struct error *error);
    bool (*explicit_allocations)(struct heap *heap, struct explicit_report *report, struct error *error);

    /* May be null. Leaves the stack empty for a thread that runs no script. */
    bool (*script_frames)(struct heap *heap, size_t thread_index, script_stack *stack, struct error *error);

    /* May be null. One request for each heap. */
    bool (*collect_requests)(struct heap *heap, collect_request_list *requests, struct error *error);
    /* Where that is null: how a program makes this runtime collect, or null. "call gc.collect()". */
    const char *how_to_collect;

    /* May be null. False if the runtime is absent. `run` asks again and again while a program is being
     * loaded, perhaps before any of its code has run, with an image that has no threads and fetches memory on
     * demand. */
    bool (*plan_endings)(struct image *image, struct ending_plan *plan);
};
