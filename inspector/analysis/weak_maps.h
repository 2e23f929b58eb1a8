/* Weak maps whose values the runtime's collector takes for the map's own, as PHP's does before 8.3. */
#pragma once

#include "inspector/analysis/reach.h"

/* Does nothing unless `graph->weak_maps_hold_values`. Otherwise each ephemeron that leads back to its own key
 * becomes an ordinary node that only its map holds, unless that key is garbage all the same. The graph is
 * finished before and after. */
bool apply_weak_map_rule(struct graph *graph, const struct progress *progress, struct error *error);
