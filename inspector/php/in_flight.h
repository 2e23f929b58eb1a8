/* Outside a system call, the engine may be between two stores: it has copied a pointer and not yet raised the
 * count, or lowered the count and not yet cleared the pointer. The value, or what holds it, is then at hand
 * in a register, on the native stack or in the running frame. So all that those point into is kept alive. */
#pragma once

#include "inspector/php/state.h"

/* Needs every value to have its node, and all storage to be claimed. */
void in_flight_add_roots(struct php *php);

/* Gives a name to what only the native stack holds, such as the result that a built-in function is making. */
void in_flight_name_c_variables(struct php *php);
