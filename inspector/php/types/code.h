/* Compiled functions: the memory that they take, and the values that they hold. */
#pragma once

#include "inspector/php/core/peek.h"

/* Claims a function's code and that of the closures in it, and makes roots of their literal arrays.
 * Does nothing if that is done, or the code is not in the heap. */
void code_claim(struct php_heap *php, address_t function);

/* The same, and makes roots of its static variables. Not for the function inside a closure, which owns its
 * own. */
void code_read(struct php_heap *php, address_t function);

/* Claims a table of attributes, which may be null. */
void code_claim_attributes(struct php_heap *php, address_t table);
