/* What arrays and reference cells hold. */
#pragma once

#include "inspector/php/walk.h"

/* Makes the label that most elements share. */
void arrays_init(struct php *php);

void walk_array(struct walk *walk, address_t array);
/* For a visitor: up to `limit` elements from the `first`, without their keys' strings. Returns how many there
 * are. */
uint64_t walk_array_part(struct walk *walk, address_t array, uint64_t first, uint64_t limit);
void walk_reference(struct walk *walk, address_t reference);
