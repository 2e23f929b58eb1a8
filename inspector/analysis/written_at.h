/* Asks the reader which lines of the program write to a cut's field, or to the variable that holds a value.
 * The sites are empty for a runtime that cannot tell. Both functions return false if memory ran out. */
#pragma once

#include "inspector/analysis/cuts.h"
#include "inspector/analysis/paths.h"
#include "inspector/graph/reader.h"

bool written_at_cut(const struct heap *heap, const struct cut *cut, struct write_sites *sites);

/* Uses the last field or variable on the path, since the code reaches an element through its container. */
bool written_at_path(const struct heap *heap, const struct path *path, struct write_sites *sites);
