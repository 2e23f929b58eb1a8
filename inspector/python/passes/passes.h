/* The walks over a whole heap, and the answers to the reader interface. */
#pragma once

#include "inspector/python/types/walk.h"

/* build.c */

bool py_build_graph(struct python *py, const struct progress *progress, struct error *error);

/* roots.c */

/* Registers the modules in sys.modules, which must come before any class is read. */
void py_roots_list_modules(struct python *py);
void py_roots_add_globals(struct python *py);
void py_roots_add_frames(struct python *py);
/* The thread that an interpreter's state is of; or null. */
const struct thread *py_thread_of(struct python *py, address_t thread_state);
bool py_script_frames(struct heap *heap, size_t thread_index, script_stack *stack, struct error *error);

/* conservative.c */

/* Scans the C storage and the arrays of objects that have been added since the last call. */
struct storage_progress {
    size_t ranges, arrays;
};
void py_conservative_scan_storage(struct python *py, struct storage_progress *done);
/* Keeps alive what a thread may be changing at this instruction. */
void py_conservative_protect(struct python *py);
/* Names the holders of objects that only C code holds. */
void py_conservative_name_roots(struct python *py);

/* memory.c */

/* Sets the heap's extents and totals. False if memory ran out. */
bool py_account(struct python *py);
bool py_value_storage(struct heap *heap, struct value_storage *storage, struct error *error);
bool py_owners(struct heap *heap, struct owner_report *report, struct error *error);

/* arenas.c */

bool py_blocks(struct heap *heap, block_list *blocks, struct error *error);
bool py_allocations(struct heap *heap, const struct block *block, allocation_list *allocations,
                    struct error *error);
bool py_pins(struct heap *heap, struct pin_report *report, struct error *error);

/* describe.c */

uint64_t py_fields(struct heap *heap, node_id node, uint64_t first, uint64_t limit, field_visitor *visit,
                   void *context);
bool py_name_step(struct heap *heap, node_id node, uint32_t edge, struct text *step);
bool py_capacity(struct heap *heap, node_id node, struct capacity *capacity);

/* writes.c */

bool py_written_at(const struct heap *heap, const struct write_query *query, struct write_sites *sites);

/* ending.c */

bool py_plan_endings(struct image *image, struct ending_plan *plan);
