/* Finds what each row of holders is made of: its entries, the values that it has many of, and its largest
 * fields. */
#pragma once

#include "inspector/analysis/holder_rows.h"

enum { FIELDS_NAMED = 3 };

/* The members that name a class have ROOT_CLASS for none. The amounts are sums over all of the row's heads.
 */
struct row_contents {
    struct amounts heads, heads_before;
    uint32_t element; /* the class of the many values that the head holds */
    uint64_t elements, elements_before;
    uint32_t chain;         /* the list or tree that the head starts */
    uint32_t sparse;        /* the tables that have most of the row's bytes, and are mostly empty */
    uint32_t deepest_field; /* the last field on the way to most of the bytes, if that is below the head */
    uint32_t fields[FIELDS_NAMED]; /* the head's heaviest fields, heaviest first */
};

/* Returns an array with an element for each row, which the caller frees. Null if memory ran out. */
struct row_contents *find_row_contents(const struct holder_rows *rows);
