/* What holds values from outside the heap. */
#pragma once

#include "inspector/php/types/frames.h"

/* ---- executor.c ----
 * What the running engine holds: global variables, frames, handlers, and its own tables. */

/* Claims the arena, the interned strings and the VM stack. It comes first, since much else lies inside those.
 */
void executor_claim(struct php_heap *php);

void executor_add_globals(struct php_heap *php);
void executor_add_frames(struct php_heap *php);
/* Error and exception handlers, and an exception that is being thrown. */
void executor_add_handlers(struct php_heap *php);
/* Most of these may be stale, so they come after the roots that have surer names. */
void executor_add_operands(struct php_heap *php);

/* The frame that is running, or null. */
address_t executor_frame(struct php_heap *php);

bool executor_script_frames(struct heap *heap, size_t thread_index, script_stack *stack, struct error *error);

/* ---- declarations.c ----
 * What a script has declared: functions, classes and constants. Their static variables, static properties and
 * values are roots, and the rest of them is the engine's overhead. */

void declarations_read(struct php_heap *php);

/* ---- callbacks.c ----
 * The engine's tables of callbacks: shutdown functions, autoloaders, output handlers, tick functions and
 * signal handlers. What they hold is a root, and so is never garbage, whatever any stale pointer does to its
 * count. */

/* Call it before the values are read. */
void callbacks_add_roots(struct php_heap *php);

/* Claims the tables and their records. Needs every value to have its node. */
void callbacks_claim(struct php_heap *php);

/* ---- extensions.c ----
 * Roots in records whose form changes from release to release: resources, and the globals of extensions. They
 * are scanned, and so prove nothing: the counts show that a value is held from outside, and these say by
 * what. Needs every value to have its node. */

void extensions_add_resources(struct php_heap *php);
/* All else that the engine's and the extensions' variables lead to. It casts the widest net, so it comes
 * last. */
void extensions_add_roots(struct php_heap *php);

/* ---- conservative.c ----
 * Outside a system call, the engine may be between two stores: it has copied a pointer and not yet raised the
 * count, or lowered the count and not yet cleared the pointer. The value, or what holds it, is then at hand
 * in a register, on the native stack or in the running frame. So all that those point into is kept alive. */

/* Needs every value to have its node, and all storage to be claimed. */
void conservative_add_roots(struct php_heap *php);

/* Gives a name to what only the native stack holds, such as the result that a built-in function is making. */
void conservative_name_c_variables(struct php_heap *php);
