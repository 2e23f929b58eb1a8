/* Sets of pages, as lists of runs that are sorted and disjoint. Each function is false if memory ran out. */
#pragma once

#include "inspector/target/residency.h"

/* These two replace `result` with the parts of `runs` that are in `other`, or that are not. They never join
 * runs, so a run that lay within one mapping still does. */
bool runs_intersect(const run_list *runs, const run_list *other, run_list *result);
bool runs_subtract(const run_list *runs, const run_list *other, run_list *result);

/* The same, in place. */
bool runs_keep(run_list *runs, const run_list *other);
bool runs_remove(run_list *runs, const run_list *other);
bool runs_add(run_list *runs, const run_list *other);

/* Makes a set of runs that are disjoint, but in any order. */
void runs_sort(run_list *runs);
