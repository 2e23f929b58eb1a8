/* The engine's tables of callbacks: shutdown functions, autoloaders, output handlers, tick functions and
 * signal handlers. What they hold is a root, and so is never garbage, whatever any stale pointer does to its
 * count. */
#pragma once

#include "inspector/php/state.h"

/* Call it before the values are read. */
void callbacks_add_roots(struct php *php);

/* Claims the tables and their records. Needs every value to have its node. */
void callbacks_claim(struct php *php);
