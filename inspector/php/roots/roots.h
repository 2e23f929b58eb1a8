/* Finds the roots: the places outside the heap's values that hold references to them. */
#pragma once

#include "inspector/php/types/frames.h"

/* ---- executor.c ----
 * What the running engine holds: global variables, frames, handlers, and its own tables. */

/* Claims the arena, the interned strings and the VM stack. Call it first, since many other structures lie
 * inside those allocations. */
void executor_claim(struct php_heap *php);

void executor_add_globals(struct php_heap *php);
/* Adds a stack of frames: the one that is running, or a coroutine's. */
void executor_add_frames(struct php_heap *php, address_t innermost);
/* Error and exception handlers, and an exception that is being thrown. */
void executor_add_handlers(struct php_heap *php);
/* Since 8.6, PHP keeps closures that have no state, and spare pages for VM stacks. */
void executor_add_caches(struct php_heap *php);
/* Adds the operands of the instructions under way. Most may be stale, so call this after adding the roots
 * whose names are more reliable. */
void executor_add_operands(struct php_heap *php, address_t innermost);

/* The frame that is running, or null. */
address_t executor_frame(struct php_heap *php);

bool executor_script_frames(struct heap *heap, size_t thread_index, script_stack *stack, struct error *error);

/* ---- coroutines.c ----
 * The VM stacks that an extension such as Swoole has switched away from. Their frames are roots. */

/* Call this once the fibers have claimed their stacks, and before values_read. */
void coroutines_add_frames(struct php_heap *php);
/* Adds guessed roots for what else the coroutines hold. Every value must have its node already. */
void coroutines_add_rest(struct php_heap *php);

/* ---- declarations.c ----
 * What a script has declared: functions, classes and constants. Their static variables, static properties and
 * constant values are roots. The rest of their memory is the engine's overhead. */

void declarations_read(struct php_heap *php);

/* ---- callbacks.c ----
 * The engine's tables of callbacks: shutdown functions, autoloaders, output handlers, tick functions and
 * signal handlers. What they hold is a root that proves liveness, so it is never reported as garbage, even if
 * stale pointers elsewhere seem to explain its whole count. */

/* Call this before values_read. */
void callbacks_add_roots(struct php_heap *php);

/* Claims the tables and their records. Needs every value to have its node. */
void callbacks_claim(struct php_heap *php);

/* ---- extensions.c ----
 * Roots in records whose layout changes from release to release: resources, and the globals of extensions.
 * These roots are guessed by scanning. They label paths, and never decide what is alive: the counts show that
 * a value is held from outside, and these roots say by what. Every value must have its node already. */

struct extension {
    const char *name; /* belongs to the image */
    address_t globals;
    uint64_t globals_size; /* 0 if it has none */
};

/* Returns false if there is no zend_module_entry at `module`. */
bool extension_open(struct php_heap *php, address_t module, struct extension *extension);

/* Names the values that this memory leads to. */
void extensions_scan(struct php_heap *php, address_t address, uint64_t size, const char *kind,
                     const char *name);

void extensions_add_resources(struct php_heap *php);
/* Scans everything else that the globals of the engine and of extensions lead to. It is the least precise
 * scan, so call it after the others. */
void extensions_add_roots(struct php_heap *php);

/* ---- conservative.c ----
 * Off a safe point, the engine may be between two stores: it has copied a pointer and not yet incremented the
 * count, or decremented the count and not yet cleared the pointer. A register, the native stack or the
 * running frame then points at the value or its holder. So everything that those point into is a conservative
 * root. */

/* Needs every value to have its node, and all storage to be claimed. */
void conservative_add_roots(struct php_heap *php);

/* Adds roots that only name the values that the native stack holds, such as the result that a built-in
 * function is building. */
void conservative_name_c_variables(struct php_heap *php);
