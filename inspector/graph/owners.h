/* What a reader knows of the memory that is in no value: who owns it, and where pointers to malloc's memory
 * may be. A reader fills these structures on demand. The caller passes them zeroed and frees their vectors.
 * Their text is a literal, or lives in the graph's names. */
#pragma once

#include "inspector/graph/graph.h"

enum { WRITE_SITE_LIMIT = 8 };

/* The lines that write to a variable, likeliest first. */
struct write_sites {
    const char *places[WRITE_SITE_LIMIT]; /* "src/Feed.php:41" */
    size_t count;
    bool guessed; /* they write to a field of this name, but perhaps to that of another class */
};

/* Memory whose words may point to malloc's blocks. */
struct storage {
    address_t address;
    uint64_t size;
    uint32_t owner; /* a node, or an index in a list of owners: see the list's declaration */
};

typedef VECTOR(struct storage) storage_list;

struct value_storage {
    storage_list ranges; /* `owner` is a node */
    /* Addresses within the blocks that the runtime itself took from malloc and that many values point to,
     * such as a built-in class. No value owns these blocks, nor anything through them. */
    VECTOR(address_t) builtins;
    /* A value owns a large block only through a pointer to its start. This is for a runtime that often unmaps
     * memory which malloc then maps again, so that stale pointers lie all over such blocks. */
    bool ignores_deep_pointers;
};

enum owner_kind {
    OWNER_ENGINE,      /* the runtime's own */
    OWNER_ORPHANED,    /* values that have a count but no node, since nothing points to them */
    OWNER_UNEXPLAINED, /* allocations that nothing known points to */
};

struct owner_entry {
    enum owner_kind kind;
    /* Names the owner in the same way in every capture, so it has no count, address or sample. No two entries
     * have the same key. */
    const char *key;
    const char *what;   /* "1,200 output buffers, all empty" */
    const char *where;  /* "src/view.inc:2", or null */
    const char *remedy; /* full sentences, or null */
    struct write_sites sites;
    bool follows_values; /* it grows only because the number of values does */
    uint64_t count;      /* of the things that `what` counts */
    uint64_t bytes;      /* in the runtime's heap; 0 for an owner that has only malloc's memory */
};

struct owner_report {
    /* Their bytes and those of all nodes add up to the heap's `allocated_bytes`. */
    VECTOR(struct owner_entry) owners;
    /* `owner` is an index in `owners`. A block that two owners reach goes to the one whose range is first. */
    storage_list ranges;
    uint32_t
        builtin_owner; /* the index of the entry that gets the blocks in value_storage.builtins, if any */
};

/* How full the table of an array is. */
struct capacity {
    uint64_t entries, slots;
};
