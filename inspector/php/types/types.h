/* The walks over what each type of value holds. Objects and frames have headers of their own. */
#pragma once

#include "inspector/php/types/objects.h"
#include "inspector/target/residency.h"

/* ---- any_node.c ----
 * A node of any type. */

void walk_node(struct walk *walk);

/* ---- arrays.c ----
 * What arrays and reference cells hold. */

/* Makes the label that most elements share. */
void arrays_init(struct php_heap *php);

void walk_array(struct walk *walk, address_t array);
/* For a walk with a visitor: walks up to `limit` elements, starting at number `first`, but not their key
 * strings. Returns the number of elements in the whole array. */
uint64_t walk_array_range(struct walk *walk, address_t array, uint64_t first, uint64_t limit);
void walk_reference(struct walk *walk, address_t reference);

/* ---- closures.c ----
 * What a closure holds: its $this, and the variables that it captured or declares static. */

void walk_closure(struct walk *walk, const struct object *object);

/* ---- code.c ----
 * Compiled functions: the memory that they take, and the values that they hold. */

/* The zend_op_array at `address`. Null unless it is a script's. */
const uint8_t *code_user_function(struct php_heap *php, address_t address);

/* Claims a function's code and that of the closures declared in it, and adds their literal arrays as roots.
 * Does nothing if the code is claimed already, or is not in the heap. */
void code_claim(struct php_heap *php, address_t function);

/* Like code_claim, and also adds the function's static variables as roots. Do not use it for the function
 * embedded in a closure object, because the closure owns those variables. */
void code_read(struct php_heap *php, address_t function);

/* Claims a table of attributes, which may be null. */
void code_claim_attributes(struct php_heap *php, address_t table);

/* ---- containers.c ----
 * What the SPL's containers and their subclasses hold. */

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
 * What a fiber holds. The frames of a running fiber are roots instead.
 *
 * A fiber can be suspended anywhere that PHP code can be called from. References that its frames certainly
 * own become edges. Values that C code may be holding, or may have half released, become suspected edges. */

void walk_fiber(struct walk *walk, const struct object *object);

/* Claims all pages of a VM stack, given any address in its newest page. */
void claim_vm_stack(struct php_heap *php, address_t address, node_id node, enum use use);

/* ---- iterators.c ----
 * What iterators hold: the SPL iterators that wrap other iterators, and the engine's iterators for
 * foreach. */

/* IteratorIterator and its subclasses, which SPL calls dual iterators. */
void walk_dual_iterator(struct walk *walk, const struct object *object);
void walk_recursive_iterator(struct walk *walk, const struct object *object);
/* A zend_object_iterator: the internal object through which the engine iterates a Traversable. */
void walk_engine_iterator(struct walk *walk, const struct object *object);
/* InternalIterator, which exposes a zend_object_iterator to a script. */
void walk_internal_iterator(struct walk *walk, const struct object *object);

/* ---- weak.c ----
 * WeakReference and WeakMap. Each entry of a map is an ephemeron: a node that both the map and the key hold,
 * and that holds the value. The value is released when either the map or the key is. */

/* A WeakReference's referent is not an edge. Only a walk with a visitor reports it. */
extern const struct place_kind weak_referent_place;

void walk_weak_reference(struct walk *walk, const struct object *object);
void walk_weak_map(struct walk *walk, const struct object *object);
void walk_weak_entry(struct walk *walk, address_t entry);

/* The key object of a WeakMap entry, or null. */
address_t weak_entry_key(struct php_heap *php, address_t entry);

/* ---- resources.c ----
 * What resources hold. Streams and their contexts are read; any other kind is opaque. */

void walk_resource(struct walk *walk, address_t resource);

/* While stream_close() runs on `object`, its stream has left its resource, and only the C code that closes it
 * points to it. Walks that stream if a word of `c_stack` does. */
void walk_closing_stream(struct walk *walk, address_t object, struct page_run c_stack);
