/* What generators and fibers hold while they are suspended. The frames of those that run are roots. */
#pragma once

#include "inspector/php/objects.h"

void walk_generator(struct walk *walk, const struct object *object);
void walk_fiber(struct walk *walk, const struct object *object);

/* Claims the pages of a VM stack, from any address in its latest one. */
void claim_vm_stack(struct php *php, address_t address, node_id node, enum use use);
