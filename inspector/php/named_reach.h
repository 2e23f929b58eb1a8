/* Which nodes the roots that were added so far keep alive. */
#pragma once

#include "inspector/php/state.h"

typedef VECTOR(node_id) node_list;

/* Takes out of `nodes` those that a path of counted edges leads to, from a root that is sure to hold. */
void named_reach_remove(struct php *php, node_list *nodes);
