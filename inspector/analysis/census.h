/* A class histogram: the number of nodes and the shallow size of each class. Types that share a name, such as
 * closures from different lines, share a row. */
#pragma once

#include "inspector/analysis/reach.h"

struct census_row {
    type_id type; /* the first type with this row's name */
    uint64_t count, bytes;
    uint64_t garbage_count, garbage_bytes;
};

struct census {
    VECTOR(struct census_row) rows; /* largest first; none for a type without nodes */
    struct totals totals;
};

bool census_init(const struct graph *graph, const struct reach *reach, struct census *census,
                 struct error *error);
void census_deinit(struct census *census);
