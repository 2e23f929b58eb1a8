/* Finds every counted value in the heap, and gives each its edges. */
#pragma once

#include "inspector/base/progress.h"
#include "inspector/php/walk.h"

/* Reads all that the objects and the roots lead to, and then the arrays and reference cells that
 * nothing has led to: a cycle need hold no object. */
bool values_read(struct php *php, const struct progress *progress, struct error *error);

/* Claims the strings and expressions that are left, which only the engine holds. */
void values_claim_rest(struct php *php);

/* Walks a node of any kind. */
void walk_node(struct walk *walk);
