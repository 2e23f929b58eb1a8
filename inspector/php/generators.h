/* What a generator holds. While it runs, its frame belongs to the stack that it runs on. */
#pragma once

#include "inspector/php/objects.h"

void walk_generator(struct walk *walk, const struct object *object);
