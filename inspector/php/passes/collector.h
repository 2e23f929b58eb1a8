/* Reads the totals and the root buffer of PHP's collector. */
#pragma once

#include "inspector/php/core/state.h"

/* Fills this heap's collector record, and adds it to the process's. It stays unknown if gc_globals does not
 * match our offsets. */
void collector_read(struct php_heap *php);
