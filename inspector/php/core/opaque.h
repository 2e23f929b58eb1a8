/* Conservative scanning of memory whose layout is not known: the C storage of extensions, and their globals.
 * It runs after all known structures are claimed, so that a stale pointer cannot take an allocation from its
 * true owner. */
#pragma once

#include "inspector/php/core/walk.h"

extern const struct place_kind c_storage_place;

/* Queues storage of the walk's node for opaque_scan_nodes. If `kind` is not null, pointers from the storage
 * to values become suspected edges, labelled by `kind`. */
void opaque_add(struct walk *walk, address_t address, uint64_t size, const struct place_kind *kind);

/* Scans all the storage that opaque_add has queued, and adds the records that it leads to. */
void opaque_scan_nodes(struct php_heap *php);

struct opaque_scanner {
    struct php_heap *php;
    enum use use;
    /* Called for each node that a scanned word points at. May be null. */
    void (*found)(struct opaque_scanner *scan, const struct opaque_storage *from, node_id node);
    bool scans_large; /* also scan the large allocations that are reached */
    opaque_list queue;
};

/* Scans `size` bytes that the engine owns, then claims and scans each unclaimed allocation that they lead
 * to. */
void opaque_scan(struct opaque_scanner *scan, address_t address, uint64_t size);
/* Like opaque_scan, but starts from a single pointer. */
void opaque_scan_pointer(struct opaque_scanner *scan, address_t pointer);
