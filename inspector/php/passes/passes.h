/* The passes that read a whole heap, and the queries that the reader answers afterwards. */
#pragma once

#include "inspector/graph/reader.h"
#include "inspector/php/core/walk.h"

/* ---- object_store.c ----
 * The pass over the engine's object store, which takes most of the reading time. */

/* Gives each object's node its type, count, size and edges. No node may have begun its edges. */
bool object_store_read(struct php_heap *php, const struct progress *progress, struct error *error);

/* ---- values.c ----
 * Finds every counted value in the heap, and gives each its edges. */

/* Reads every value that the objects and the roots lead to. Then it reads the arrays and reference cells that
 * were not reached, since a cycle need not contain an object. */
bool values_read(struct php_heap *php, const struct progress *progress, struct error *error);

/* Claims the strings and expressions that no value holds. */
void values_claim_rest(struct php_heap *php);

/* ---- pages.c ----
 * Describes the physical heap on demand: chunks as blocks, pages as lines, and slots as the object map. */

bool pages_blocks(struct heap *heap, block_list *blocks, struct error *error);
bool pages_allocations(struct heap *heap, const struct block *block, allocation_list *allocations,
                       struct error *error);
bool pages_pins(struct heap *heap, struct pin_report *report, struct error *error);
bool pages_explicit(struct heap *heap, struct explicit_report *report, struct error *error);

/* ---- describe.c ----
 * Describes one node on demand: its fields, and the steps of a path through it. */

uint64_t describe_id(const struct heap *heap, node_id node);
int32_t describe_thread(const struct heap *heap, node_id node);
uint64_t describe_fields(struct heap *heap, node_id node, uint64_t first, uint64_t limit,
                         field_visitor *visit, void *context);
bool describe_step(struct heap *heap, node_id node, uint32_t edge, struct text *step);

/* ---- writes.c ----
 * Finds the lines of the compiled code that write to a property or a variable. */

bool writes_find(const struct heap *heap, const struct write_query *query, struct write_sites *sites);

enum call_filter { ANY_CALL, COMPUTED_CALL /* whose first argument is not a constant */ };

/* Finds the lines that make any of these calls. `names` has spaces between them. "->load" is a method of any
 * class, and a file's name stands for an include of it without `_once`. */
void writes_find_calls(struct php_heap *php, const char *names, enum call_filter filter,
                       struct write_sites *sites);
#define CALL_OF_INCLUDE "{include}" /* or of require */
#define CALL_OF_INCLUDE_ONCE "{include_once}"
#define CALL_OF_EVAL "{eval}"
void writes_deinit(struct php_heap *php);

/* ---- storage.c ----
 * The C storage of values, and how full their tables are. */

bool storage_of_values(struct heap *heap, struct value_storage *storage, struct error *error);
bool storage_capacity(struct heap *heap, node_id node, struct capacity *capacity);

/* ---- owners.c ----
 * Gives each allocation that belongs to no node to an owner. */

bool owners_find(struct heap *heap, struct owner_report *report, struct error *error);

/* ---- ending.c ----
 * Where `run` stops a script. */

bool php_plan_endings(struct image *image, struct ending_plan *plan);
