/* Explicit allocations in their three placements, and the tallies of each call site. */
#ifndef UNKNOT_GC_EXPLICIT_H
#define UNKNOT_GC_EXPLICIT_H

#include <unknot/gc.h>

/* The sums over all sites, with the latest allocation taken as lasting. */
struct uk_site_tallies uki_explicit_totals(const struct uk_heap *heap);
/* The heap is about to go: tallies all that are live as immortal. */
void uki_explicit_abandon(struct uk_heap *heap);

#endif
