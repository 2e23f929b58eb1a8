/* What a script has declared: functions, classes and constants. Their static variables, static properties and
 * values are roots, and the rest of them is the engine's overhead. */
#pragma once

#include "inspector/php/state.h"

void declarations_read(struct php *php);
