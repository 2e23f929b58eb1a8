/* Words and hashes for cuts, which reports of cycles and findings share. */
#pragma once

#include "inspector/analysis/cuts.h"

/* Appends the advice on how to make a cut, if there is any. */
void append_remedy(struct text *text, const struct graph *graph, const struct cut *cut);

/* Identifies a group by the text of its cuts, which is the same in another capture. */
uint64_t hash_cuts(const struct graph *graph, const struct group *group, const struct advice *advice);
