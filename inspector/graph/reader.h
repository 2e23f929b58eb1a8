/* The interface that each supported runtime implements.
 *
 * A missed edge only hides garbage, but an invented edge can make a live object look like garbage. So a
 * reader marks an edge as counted only if the edge is known to be in the target's count. A reader reports
 * what it could not read through heap_warn. */
#pragma once

#include "inspector/base/progress.h"
#include "inspector/graph/ending.h"
#include "inspector/graph/heap.h"
#include "inspector/graph/owners.h"
#include "inspector/graph/physical.h"
#include "inspector/graph/server.h"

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

/* The addresses through which unknot asks one heap to collect, and learns that it has. */
struct collect_request {
    int32_t thread;
    /* A 32-bit word. `collect` sets it to 1, and the runtime clears it after collecting. */
    address_t flag;
    /* 64-bit totals over all requested collections. The runtime updates them before it clears the flag. */
    address_t objects_freed, bytes_freed;
};

typedef VECTOR(struct collect_request) collect_request_list;

struct write_query {
    struct variable variable;
    node_id object;            /* the object whose field it is, or NO_NODE for any */
    bool holds_builtin_object; /* such as a container, which the code fills by calling its methods */
};

enum recognition {
    RUNTIME_ABSENT,
    RUNTIME_FOUND,
    RUNTIME_REFUSED, /* the runtime is present but cannot be read; the error says why */
};

/* How well a copy of a stopped process could be read, worst first. */
enum readiness {
    NOT_READY,
    PARTLY_READY, /* some threads' heaps could be read, and some could not */
    READY,        /* perhaps only conservatively, which may hide some garbage */
    AT_SAFE_POINT,
};

struct reader {
    /* What the runtime calls a block, a line and an entry of the object map: "chunk", "page", "slot". */
    const char *block_word, *line_word, *allocation_word;

    /* What the runtime calls the heap's `limit_bytes`: "memory_limit". */
    const char *limit_word;

    /* Whether a register may be all that keeps a value alive, even in a thread that is in a system call. */
    bool roots_in_registers;

    /* Detects the runtime. Called before the target is stopped, on a lazy image: one that has no threads and
     * fetches memory on demand. It should read little, and only memory that does not change. */
    enum recognition (*recognise)(struct image *image, struct error *error);

    /* May be null. Called on a lazy image, to find what `readiness` will look at in the heap of a thread, or
     * in all heaps if that is 0. The caller frees the result, which is null if memory ran out. */
    void *(*create_probe)(struct image *image, int32_t thread);
    /* Called while the target is stopped and before it is copied, on an image that fetches memory on demand.
     * It should read only a few words. */
    enum readiness (*readiness)(const void *probe, struct image *image);

    /* May be null. Finds how to follow a server's requests. Refuses a process that has the runtime, but is
     * neither a master nor a worker of such a server. The image may be lazy. */
    enum recognition (*server_probe)(struct image *image, struct server_probe *probe, struct error *error);

    /* May be null. Called on a lazy image, to find what to poll for whether the collector is running. */
    struct collector_probe (*collector_probe)(const void *probe, struct image *image);

    /* Fills a heap whose `reader`, `image` and `only_thread` are set; the caller finishes the graph, and
     * releases the heap on failure too. Fails with ERROR_BUSY, and a phrase such as "it was in its
     * collector", if the counts cannot be trusted at this moment. */
    bool (*read)(struct heap *heap, const struct progress *progress, struct error *error);
    void (*release)(void *state);

    /* The object's id as users see it after '#', or NO_ID for a node that is not an object. */
    uint64_t (*id)(const struct heap *heap, node_id node);

    /* May be null, if ids are unique and no thread can be read alone. The thread in whose heap a node is, or
     * 0 if all threads share that heap. */
    int32_t (*thread_of)(const struct heap *heap, node_id node);

    /* Visits up to `limit` fields, starting with the `first`, and returns how many there are in all. */
    uint64_t (*fields)(struct heap *heap, node_id node, uint64_t first, uint64_t limit, field_visitor *visit,
                       void *context);

    /* May be null. Appends the source code that follows `edge` from `node`, if that is more specific than the
     * label's `access`: "[17]" for "[*]". Otherwise appends nothing and returns false. */
    bool (*name_step)(struct heap *heap, node_id node, uint32_t edge, struct text *step);

    /* May be null. Fills `sites`, which is zeroed, and returns false if memory ran out. */
    bool (*written_at)(const struct heap *heap, const struct write_query *query, struct write_sites *sites);

    /* May be null. Returns false for a node that has no table which can outgrow its contents. */
    bool (*capacity)(struct heap *heap, node_id node, struct capacity *capacity);
    /* Advice, in full sentences, on a table that is mostly empty, and on blocks that are mostly unused. */
    const char *how_to_shrink, *how_to_release;

    /* `value_storage` runs for every report of cycles, so it must be quick. */
    bool (*value_storage)(struct heap *heap, struct value_storage *storage, struct error *error);
    bool (*owners)(struct heap *heap, struct owner_report *report, struct error *error);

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
    /* If collect_requests is null: advice on making this runtime collect, such as "call gc.collect()". May be
     * null. */
    const char *how_to_collect;

    /* May be null. Finds where the runtime destroys its heaps; returns false if the runtime is absent. `run`
     * calls this repeatedly on a lazy image while a program is being loaded, perhaps before any of the
     * program's code has run. */
    bool (*plan_endings)(struct image *image, struct ending_plan *plan);
};
