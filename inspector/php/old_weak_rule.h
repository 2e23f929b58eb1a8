/* Before 8.3 the collector takes a WeakMap's values for the map's own. An entry still goes when its key does,
 * but the values of the entries that stay keep keys alive, their own included. So an entry that can lead back
 * to its key is held by its map alone, until its key proves to be garbage all the same. */
#pragma once

#include "inspector/php/state.h"

/* Takes such entries from their keys. Needs every row, and no late edges but those of the keys. */
void old_weak_rule_detach(struct php *php);

/* Gives back those whose keys are garbage. Needs all other edges and all roots. */
bool old_weak_rule_settle(struct php *php, const struct progress *progress, struct error *error);
