/* What arrays and reference cells hold. */
#pragma once

#include "inspector/php/walk.h"

/* Makes the label that most elements share. */
void arrays_init(struct php *php);

void walk_array(struct walk *walk, address_t array);
void walk_reference(struct walk *walk, address_t reference);
