/* Memory whose layout is not known: the C storage of extensions, and their globals. It is scanned word by
 * word once all else is claimed, so that a stray pointer takes nothing from its true owner. */
#pragma once

#include "inspector/php/core/walk.h"

extern const struct place_kind c_storage_place;

/* Notes storage of the walk's node for later. With a `part` to name them, the values that it points at become
 * suspected edges. */
void opaque_add(struct walk *walk, address_t address, uint64_t size, const struct place_kind *kind);

/* Scans all that was noted. */
void opaque_scan_nodes(struct php_heap *php);

struct opaque_scanner {
    struct php_heap *php;
    enum use use;
    /* May be null. Sees each node that a word points at. */
    void (*found)(struct opaque_scanner *scan, const struct opaque_storage *from, node_id node);
    bool scans_large; /* it looks into large allocations too */
    opaque_list queue;
};

/* Scans `size` bytes of the engine's, and claims and scans each unclaimed
 * allocation that they lead to. */
void opaque_scan(struct opaque_scanner *scan, address_t address, uint64_t size);
/* The same, starting from one word. */
void opaque_scan_pointer(struct opaque_scanner *scan, address_t pointer);
