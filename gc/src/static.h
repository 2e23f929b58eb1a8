/* Static values: immutable copies outside every heap. Their count is negative, so nothing ever writes
 * to them and threads share them without atomics. */
#ifndef UNKNOT_GC_STATIC_H
#define UNKNOT_GC_STATIC_H

#include <unknot/gc.h>

/* Whether a sound static value lies at this address, which need not be readable. */
bool uki_is_static(const struct uk_header *node);

#endif
