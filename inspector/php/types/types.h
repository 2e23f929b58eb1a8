/* The walks over what each type of value holds. Objects and frames have headers of their own. */
#pragma once

#include "inspector/php/types/objects.h"

/* ---- any_node.c ----
 * A node of any type. */

void walk_node(struct walk *walk);

/* ---- arrays.c ----
 * What arrays and reference cells hold. */

/* Makes the label that most elements share. */
void arrays_init(struct php_heap *php);

void walk_array(struct walk *walk, address_t array);
/* For a visitor: up to `limit` elements from the `first`, without their keys' strings. Returns how many there
 * are. */
uint64_t walk_array_range(struct walk *walk, address_t array, uint64_t first, uint64_t limit);
void walk_reference(struct walk *walk, address_t reference);

/* ---- closures.c ----
 * What a closure holds: its $this, and the variables that it captured or declares static. */

void walk_closure(struct walk *walk, const struct object *object);

/* ---- code.c ----
 * Compiled functions: the memory that they take, and the values that they hold. */

/* Claims a function's code and that of the closures in it, and makes roots of their literal arrays.
 * Does nothing if that is done, or the code is not in the heap. */
void code_claim(struct php_heap *php, address_t function);

/* The same, and makes roots of its static variables. Not for the function inside a closure, which owns its
 * own. */
void code_read(struct php_heap *php, address_t function);

/* Claims a table of attributes, which may be null. */
void code_claim_attributes(struct php_heap *php, address_t table);

/* ---- containers.c ----
 * What the SPL's containers hold, and their subclasses with them. */

/* ArrayObject and ArrayIterator. */
void walk_array_object(struct walk *walk, const struct object *object);
void walk_fixed_array(struct walk *walk, const struct object *object);
/* SplDoublyLinkedList, SplQueue and SplStack. */
void walk_list(struct walk *walk, const struct object *object);
/* SplHeap and SplPriorityQueue. */
void walk_heap(struct walk *walk, const struct object *object);
/* SplObjectStorage and MultipleIterator. */
void walk_object_storage(struct walk *walk, const struct object *object);

/* ---- generators.c ----
 * What a generator holds. While it runs, its frame belongs to the stack that it runs on. */

void walk_generator(struct walk *walk, const struct object *object);

/* ---- fibers.c ----
 * What a fiber holds. The frames of one that runs are roots.
 *
 * A suspended fiber may stand anywhere that PHP code can be called from. What its frames are sure to count
 * becomes edges. What C code may be holding, and what it may have half released, becomes suspected edges. */

void walk_fiber(struct walk *walk, const struct object *object);

/* Claims the pages of a VM stack, from any address in its latest one. */
void claim_vm_stack(struct php_heap *php, address_t address, node_id node, enum use use);

/* ---- iterators.c ----
 * What iterators hold: the SPL's that wrap others, and those that the engine makes for foreach. */

/* IteratorIterator, and all that derives from it. */
void walk_dual_iterator(struct walk *walk, const struct object *object);
void walk_recursive_iterator(struct walk *walk, const struct object *object);
/* The object without a public class through which the engine steps over a Traversable. */
void walk_engine_iterator(struct walk *walk, const struct object *object);
/* InternalIterator, which shows one of those to a script. */
void walk_internal_iterator(struct walk *walk, const struct object *object);

/* ---- weak.c ----
 * WeakReference and WeakMap. An entry of a map is a node of its own, which the map and the key both hold,
 * and which holds the value: the value goes when either of the two does. */

/* The referent is no edge, and only a visitor sees it. */
extern const struct place_kind weak_referent_place;

void walk_weak_reference(struct walk *walk, const struct object *object);
void walk_weak_map(struct walk *walk, const struct object *object);
void walk_weak_entry(struct walk *walk, address_t entry);

/* The object that an entry is filed under, or null. */
address_t weak_entry_key(struct php_heap *php, address_t entry);

/* ---- resources.c ----
 * What resources hold. Streams and their contexts are read; any other kind is opaque. */

void walk_resource(struct walk *walk, address_t resource);
