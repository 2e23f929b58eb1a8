/* What iterators hold: the SPL's that wrap others, and those that the engine makes for foreach. */
#pragma once

#include "inspector/php/objects.h"

/* IteratorIterator, and all that derives from it. */
void walk_outer_iterator(struct walk *walk, const struct object *object);
void walk_recursive_iterator(struct walk *walk, const struct object *object);
/* The object without a public class through which the engine steps over a Traversable. */
void walk_engine_iterator(struct walk *walk, const struct object *object);
/* InternalIterator, which shows one of those to a script. */
void walk_internal_iterator(struct walk *walk, const struct object *object);
