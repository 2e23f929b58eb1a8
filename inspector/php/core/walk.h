/* A walk over the values that one node holds. The code for each kind of node is written once: it gives the
 * graph its edges, `show` its fields, a path its steps and, for a running frame, the roots. */
#pragma once

#include "inspector/php/core/claims.h"
#include "inspector/php/core/nodes.h"
#include "inspector/php/core/places.h"

struct walk {
    struct php_heap *php;
    node_id node; /* owns the storage that is met; NO_NODE for the engine's own */
    /* Sees each value, counted or not. Where it is null, each counted value becomes an edge. */
    void (*visit)(struct walk *walk, const struct place *place, struct zval value);
    bool hidden;    /* PHP's collector follows nothing that is met now */
    bool suspected; /* what is met now may be stale, and gives only suspected edges */
};

/* The node holds `value`, and is in its count if it has one. */
void walk_value(struct walk *walk, struct place place, struct zval value);

/* The same for a zval at `offset` from `base`, and for a bare pointer to an object there. */
void walk_zval_at(struct walk *walk, struct place place, address_t base, uint64_t offset);
void walk_object_at(struct walk *walk, struct place place, address_t base, uint64_t offset);

/* Takes an allocation for the node, and gives its bytes from `address` on. Null, with a warning, if it has
 * fewer than `size` or belongs to another: what two nodes read would be counted twice. */
const uint8_t *walk_claim(struct walk *walk, address_t address, uint64_t size, enum use use,
                          struct slot *slot);

/* Reads a table and takes its storage. Empty if it cannot have that. */
struct table walk_table(struct walk *walk, address_t address, enum use use);

/* The string that is an element's key has a count too, unless it is interned. */
void walk_key(struct walk *walk, const struct table *table, address_t key);

/* How to name the values in a table of properties or variables. */
struct scope {
    struct owner owner;
    const struct place_kind *named;   /* by its member */
    const struct place_kind *unnamed; /* by its key, for names that are data; or null */
    const struct place_kind *shared;  /* the whole table, where it is an array in its own right */
    enum use use;
    bool follows_indirect; /* elements that point at a frame's variables stand for them */
};

/* Walks a table that the node holds a count of. If nothing else does, its values are the node's own. */
void walk_scope(struct walk *walk, const struct scope *scope, address_t address);
/* Walks the elements of a table that is the node's own. */
void walk_scope_elements(struct walk *walk, const struct scope *scope, address_t address);

/* ---- root_walk.c ----
 * A walk whose values become roots. The `step` text of each place is the root's name. */

struct root_walk {
    struct walk walk;
    const char *kind;
    const char *where; /* or null, to take the place's */
    bool uncounted;    /* the same count may be met twice */
};

struct root_walk root_walk(struct php_heap *php, const char *kind);

/* Walks `count` zvals in a row, and numbers those that are set from 1. */
void root_walk_zvals(struct root_walk *roots, struct place place, address_t values, uint32_t count);
