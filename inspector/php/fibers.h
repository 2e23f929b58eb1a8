/* What a fiber holds. The frames of one that runs are roots.
 *
 * A suspended fiber may stand anywhere that PHP code can be called from. What its frames are sure to count
 * becomes edges. What C code may be holding, and what it may have half released, becomes suspected edges. */
#pragma once

#include "inspector/php/objects.h"

void walk_fiber(struct walk *walk, const struct object *object);

/* Claims the pages of a VM stack, from any address in its latest one. */
void claim_vm_stack(struct php *php, address_t address, node_id node, enum use use);
