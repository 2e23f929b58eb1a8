/* The pass over the engine's store of objects, where most of the time goes. */
#pragma once

#include "inspector/php/state.h"

/* Gives each object's node its type, count, size and edges. No node may have begun its edges. */
bool store_read(struct php *php, const struct progress *progress, struct error *error);
