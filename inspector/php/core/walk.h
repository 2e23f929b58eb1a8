/* A walk visits the values that one node holds. Each kind of node has a single walk function, which yields
 * the graph's edges, the fields for `show`, the steps of a path and, for a running frame, the roots. */
#pragma once

#include "inspector/php/core/claims.h"
#include "inspector/php/core/nodes.h"
#include "inspector/php/core/places.h"

struct walk {
    struct php_heap *php;
    node_id node; /* owns the storage that the walk claims; NO_NODE for the engine's own storage */
    /* Called for each value, refcounted or not. If it is null, each refcounted value becomes an edge. */
    void (*visit)(struct walk *walk, const struct place *place, struct zval value);
    bool hidden;    /* while set, edges are marked as not followed by PHP's collector */
    bool suspected; /* while set, values may be stale, and give only suspected edges */
};

/* Reports that the node holds `value`, and owns a reference to it if it is refcounted. */
void walk_value(struct walk *walk, struct place place, struct zval value);

/* Like walk_value, for the zval or the raw object pointer at `offset` from `base`. */
void walk_zval_at(struct walk *walk, struct place place, address_t base, uint64_t offset);
void walk_object_at(struct walk *walk, struct place place, address_t base, uint64_t offset);

/* Claims an allocation for the node, and returns its bytes from `address` on. Returns null, with a warning,
 * if fewer than `size` bytes remain or the allocation has another owner: references in storage that two nodes
 * read would be counted twice. */
const uint8_t *walk_claim(struct walk *walk, address_t address, uint64_t size, enum use use,
                          struct slot *slot);

/* Reads a hash table and claims its storage. Returns an empty table if the claim fails. */
struct table walk_table(struct walk *walk, address_t address, enum use use);

/* Walks an element's string key, to which the table holds a reference unless the string is interned. */
void walk_key(struct walk *walk, const struct table *table, address_t key);

/* How to name the values in a table of properties or variables. */
struct scope {
    struct owner owner;
    const struct place_kind *named; /* for an element that is labelled by its name */
    /* For an element whose name is data, and is treated as a key; may be null. */
    const struct place_kind *unnamed;
    const struct place_kind *shared; /* for the whole table, when it is shared and so is an array node */
    enum use use;
    bool follows_indirect; /* follow IS_INDIRECT elements, which point at a frame's variables */
};

/* Walks a table to which the node holds a reference. If that is the only reference, the table's values count
 * as the node's own; otherwise the table is a separate array node. */
void walk_scope(struct walk *walk, const struct scope *scope, address_t address);
/* Walks the elements of a table that only this node owns. */
void walk_scope_elements(struct walk *walk, const struct scope *scope, address_t address);

/* ---- root_walk.c ----
 * A walk whose values become roots. The `step` text of each place is the root's name. */

struct root_walk {
    struct walk walk;
    const char *kind;
    const char *where; /* if null, the `where` of the place's owner is used */
    bool uncounted;    /* one reference may be visited twice, so the roots are HOLD_UNCOUNTED */
};

struct root_walk root_walk(struct php_heap *php, const char *kind);

/* Walks an array of `count` zvals. Those that are not IS_UNDEF get keys that count from 1. */
void root_walk_zvals(struct root_walk *roots, struct place place, address_t values, uint32_t count);
