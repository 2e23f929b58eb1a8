/* The physical layout of a heap, in terms that both runtimes share. A reader fills these structures on
 * demand. The caller passes them zeroed and frees their vectors. Their text is a literal, or lives in the
 * graph's names. */
#pragma once

#include "inspector/graph/graph.h"

/* An Immix block, a PHP chunk, or one allocation that is too large for either. */
struct block {
    address_t address;
    uint64_t size, used_bytes;
    uint32_t line_size;  /* 0 where a block is one allocation */
    uint32_t used_lines; /* lines that cannot be reused at present */
    const char *kind;    /* "block", "overflow", "lazy-bump", "large"; "chunk", "huge" */
    int32_t thread;      /* the thread whose heap has the block, or 0 */
};

/* In order of address. */
typedef VECTOR(struct block) block_list;

/* An entry of the object map. */
struct allocation {
    address_t address;
    uint64_t size;
    node_id node;     /* the node that owns this allocation, or NO_NODE */
    const char *what; /* "block header", "elements", a call site; null for the node itself */
};

/* In order of address, and without overlaps. */
typedef VECTOR(struct allocation) allocation_list;

enum pin_cause {
    PIN_EXPLICIT, /* an explicit allocation, or a word in one */
    PIN_STACK,
    PIN_REGISTER,
    PIN_SLOT, /* a few live slots keep a page or a chunk from being released */
};

struct pin {
    enum pin_cause cause;
    address_t line; /* the first pinned line */
    uint32_t lines, line_size;
    address_t address;   /* what is pinned; for PIN_SLOT, one of the slots */
    node_id node;        /* or NO_NODE */
    uint64_t held_bytes; /* what this pin alone would keep from being reused */
    /* The values that it leads to, and neither a named root nor an earlier pin does. See `knows_retention`.
     */
    uint64_t retained_bytes;

    const char
        *coroutine;   /* PIN_STACK: the name of a coroutine's stack, or null. A suspended one has no thread */
    const char *site; /* PIN_EXPLICIT: "server.c:88" */
    int32_t thread;   /* PIN_STACK and PIN_REGISTER */
    /* For PIN_STACK and PIN_REGISTER. Null if the stack could not be unwound that far. */
    const char *function;
    const char *register_name;
    address_t word;   /* where the ambiguous word is, if it is in memory */
    uint64_t offset;  /* how far into the object the ambiguous word points */
    const char *note; /* anything more, in a few words: "3 of 73 slots of 56 bytes", or null */
};

struct pin_report {
    VECTOR(struct pin) pins;
    uint64_t pinned_lines, held_bytes; /* no line or byte counts twice */
    bool knows_retention;
    uint64_t retained_bytes; /* of all pins */
    const char *note;        /* a sentence or two on what the pins mean in this runtime */
};

struct explicit_site {
    /* The call site: "server.c:88". If lifetimes are not recorded, a description of the allocations or their
     * size class. */
    const char *site;
    uint64_t allocations, bytes, ephemeral;
    uint64_t live, live_bytes;
    uint64_t saved_bytes; /* by reusing the space of ephemeral allocations */
};

struct explicit_report {
    VECTOR(struct explicit_site) sites; /* one for each site, over all heaps */
    bool lifetimes_recorded;            /* if not, only `live` and `live_bytes` are known */
    bool savings_are_real;       /* if not, `saved_bytes` is what another allocation policy would save */
    const char *savings_subject; /* the subject of the sentence "... saved 3 MB", or null */
    const char *placement;       /* the runtime's name for its placement policy, or null */
    const char *note;            /* or null */
};
