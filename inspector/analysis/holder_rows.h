/* Divides the path classes into the rows that a report lists as holders. It descends from the roots for as
 * long as the bytes, or in a comparison their changes, are concentrated. It stops at a container of many like
 * values, unless the cause lies within each of them. Every class is in one row, so no byte counts twice. */
#pragma once

#include "inspector/analysis/path_classes.h"

/* The row of all that is too small for a row of its own. */
enum { SMALL_ROW = 0 };

/* A class together with all that it retains. */
struct subtree {
    uint64_t bytes, bytes_before, sparse_bytes;
    uint64_t weight;   /* the bytes; or in a comparison, the sum of the sizes of each class's change */
    uint32_t heaviest; /* the heaviest class directly below, or ROOT_CLASS */

    uint32_t container;     /* for a shared class: the first container on its path from its scope */
    bool in_own_field;      /* that container is a field of the scope's value */
    uint64_t shared_weight; /* of the shared classes directly below that are `in_own_field` */

    uint32_t row;
    bool is_head; /* the class is at the top of its row */
    bool is_open; /* classes below it may have rows of their own */
};

struct holder_row {
    uint32_t head; /* if several classes were merged into the row, the one that names it */
    uint64_t bytes, bytes_before, malloc_bytes, weight;
    uint32_t heads;
    bool is_remainder; /* parts of what the head retains are in other rows */
    bool is_whole;     /* the head is an object whose fields hold the same values, and so stay together */
};

struct holder_rows {
    const struct graph *graph;
    const struct path_class *classes;
    uint32_t class_count;
    bool comparing;
    struct subtree *subtrees;       /* by class */
    VECTOR(struct holder_row) list; /* a row without heads has been merged into another */
};

/* The caller must call holder_rows_deinit even on failure. */
bool holder_rows_init(const struct graph *graph, const class_list *classes, bool comparing,
                      struct holder_rows *rows);
void holder_rows_deinit(struct holder_rows *rows);

/* Whether each value of the class's parent leads to several of the class. */
static inline bool class_fans_out(const struct path_class *classes, uint32_t index)
{
    return index != ROOT_CLASS && classes[index].now.count >= 2 * classes[classes[index].parent].now.count;
}

/* Whether the class is a long list or a tree. */
static inline bool class_is_chain(const struct path_class *class)
{
    enum { LEAST_LINKS = 8 };
    return class->link_count >= LEAST_LINKS;
}
