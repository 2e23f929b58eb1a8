/* Merges the groups that have the same set of cuts, since one change to the program frees them all. */
#pragma once

#include "inspector/analysis/cuts.h"

/* Takes a group and its advice for each shape. A merged group gets the advice of its largest shape, with the
 * keys of all; the caller must replay it to correct the figures and the alternatives. Interns text in
 * `names`. Returns false if memory ran out. */
bool merge_same_cuts(struct grouping *grouping, struct cut_advice *cut_advice, struct names *names);
