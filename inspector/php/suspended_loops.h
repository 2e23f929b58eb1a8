/* A fiber that is suspended while a foreach starts, inside a generator or a rewind(), holds the loop's
 * iterator on its native stack alone. The iterator is found by what it iterates, and only where there can be
 * no doubt. */
#pragma once

#include "inspector/php/frames.h"

/* If `caller` is starting a loop that has called `callee`, walks the loop's operand and notes its iterator.
 */
void walk_starting_loop(struct walk *walk, const struct frame *caller, address_t callee);

/* Adds late edges to the iterators that were noted. Needs every row. */
void suspended_loops_link(struct php *php);
