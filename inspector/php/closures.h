/* What a closure holds: its $this, and the variables that it captured or declares static. */
#pragma once

#include "inspector/php/objects.h"

void walk_closure(struct walk *walk, const struct object *object);
