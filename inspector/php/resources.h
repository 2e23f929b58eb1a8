/* What resources hold. Streams and their contexts are read; any other kind is opaque. */
#pragma once

#include "inspector/php/walk.h"

/* Finds the names of the kinds of resource. */
void resources_init(struct php *php);

type_id resource_type(struct php *php, address_t resource);
void walk_resource(struct walk *walk, address_t resource);
