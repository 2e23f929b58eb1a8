/* Finds who holds the values of a row, where several holders do. */
#pragma once

#include "inspector/analysis/holder_rows.h"

/* A variable, a field or a container that holds some of a row's values. */
struct shared_holder {
    uint32_t row;
    uint32_t root;  /* a root that points at the values; or else NO_ROOT, and then: */
    uint32_t class; /* the last class on the way to them that has a single value, or the first on the way */
    /* If that value points at the row's directly and from a field, the step; otherwise `from` is NO_NODE. */
    struct path_step step;
    uint64_t references;
};

/* By row, and then with the most references first. */
typedef VECTOR(struct shared_holder) shared_holder_list;

/* Lists the holders of each row whose head is shared or starts a path. False if memory ran out. */
bool find_shared_holders(const struct holder_rows *rows, const uint32_t *class_of, const struct reach *reach,
                         shared_holder_list *holders);
