/* Memory whose layout is not known: the C storage of extensions, and their globals. It is scanned word by
 * word once all else is claimed, so that a stray pointer takes nothing from its true owner. */
#pragma once

#include "inspector/php/core/walk.h"

extern const struct part c_storage_part;

/* Notes storage of the walk's node for later. With a `part` to name them, the values that it points at become
 * suspected edges. */
void opaque_add(struct walk *walk, address_t address, uint64_t size, const struct part *part);

/* Scans all that was noted. */
void opaque_scan_nodes(struct php_heap *php);

struct scan {
    struct php_heap *php;
    enum use use;
    /* May be null. Sees each node that a word points at. */
    void (*found)(struct scan *scan, const struct opaque_storage *from, node_id node);
    bool thorough; /* it looks into large allocations too */
    opaque_list queue;
};

/* Scans `size` bytes of the engine's, and claims and scans each unclaimed
 * allocation that they lead to. */
void opaque_scan(struct scan *scan, address_t address, uint64_t size);
/* The same, starting from one word. */
void opaque_scan_pointer(struct scan *scan, address_t pointer);
