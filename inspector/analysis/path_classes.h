/* Sorts the live values into classes by the shape of their paths. All values at `$hub->clients[*]->outbox`
 * are one class, and so are all links of a list. A heap of millions of values has a few thousand classes, and
 * they can be compared with those of another capture.
 *
 * The classes form two trees, whose root is class 0. By `parent` they follow the shortest paths, which name
 * them. By `scope` they follow the dominators, so the bytes of a subtree are what its top class retains. In
 * both trees a class comes after the class above it. */
#pragma once

#include "inspector/analysis/malloc_retention.h"
#include "inspector/analysis/paths.h"

enum { ROOT_CLASS = 0 };

struct amounts {
    uint64_t bytes;   /* the values' own, with malloc's memory that they own */
    uint64_t count;   /* of values */
    uint64_t entries; /* in their tables */
};

static inline void amounts_add(struct amounts *sum, struct amounts more)
{
    sum->bytes += more.bytes;
    sum->count += more.count;
    sum->entries += more.entries;
}

struct path_class {
    uint32_t parent, scope;
    bool shared; /* the values have other holders too, so their dominator is further up than their parent */
    /* For blocks of malloc's that several values claim, the class of the last of those; `parent` is the class
     * of the first. ROOT_CLASS for a class of values. */
    uint32_t other_owner;

    label_id label; /* NO_LABEL where a path starts */
    label_id field; /* the last label on the path that is not an element's, or NO_LABEL */
    uint32_t root;  /* where a path starts: the root's index, or NO_ROOT */
    type_id type;
    node_id example; /* the value that retains most */

    /* A recursive structure is folded into the class where it first repeats. */
    uint32_t link_count; /* how many values were folded in */
    node_id link;        /* one of them */
    uint32_t chain;      /* at the structure's first value: the class that the others are in */

    struct amounts now, before;
    uint64_t malloc_bytes, slots;
    uint64_t sparse_bytes; /* in tables that are mostly empty */

    /* These hashes are made from names, so they mean the same in another capture. */
    uint64_t step;     /* of the last step of the path; 0 if the class has its parent's path */
    uint64_t variant;  /* tells apart the classes that have the same path */
    uint64_t outline;  /* of the whole path, without its keys */
    uint64_t identity; /* of the address and type of a class's only value; otherwise 0 */
};

typedef VECTOR(struct path_class) class_list;

struct path_classes {
    class_list list;
    uint32_t *class_of; /* by node; ROOT_CLASS for garbage */
};

/* The analyses that the classes are made from. */
struct live_heap {
    struct heap *heap;
    const struct reach *reach;
    const struct paths *paths;
    const struct malloc_retention *retention;
};

/* Suspected values get classes too, but their bytes are left out. The caller must call path_classes_deinit
 * even on failure. */
bool path_classes_init(const struct live_heap *live, const struct progress *progress,
                       struct path_classes *classes, struct error *error);
void path_classes_deinit(struct path_classes *classes);

/* Appends a root's name with "*" for each number in it, as in "{resource #*}". */
void append_without_numbers(struct text *text, const char *name);

/* The part of a class that is kept for a comparison with another capture. */
struct class_record {
    uint32_t parent;
    uint32_t row; /* of holders; the comparison does not read it */
    uint64_t step, variant, identity;
    struct amounts amounts;
};

typedef VECTOR(struct class_record) record_list;

/* Appends a record of each class. False if memory ran out. */
bool path_classes_record(const class_list *classes, record_list *records);

/* Divides what the earlier classes had among the later ones. No byte is lost or counted twice. Returns the
 * amounts by later class, for the caller to free, or null if memory ran out. */
struct amounts *path_classes_compare(const record_list *earlier, const record_list *later);
