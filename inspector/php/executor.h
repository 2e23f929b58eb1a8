/* What the running engine holds: global variables, frames, handlers, and its own tables. */
#pragma once

#include "inspector/php/frames.h"

/* Claims the arena, the interned strings and the VM stack. It comes first, since much else lies inside those.
 */
void executor_claim(struct php *php);

void executor_add_globals(struct php *php);
void executor_add_frames(struct php *php);
/* Error and exception handlers, and an exception that is being thrown. */
void executor_add_handlers(struct php *php);
/* Most of these may be stale, so they come after the roots that have surer names. */
void executor_add_operands(struct php *php);

/* The frame that is running, or null. */
address_t executor_frame(struct php *php);

bool executor_script_frames(struct heap *heap, size_t thread_index, script_stack *stack, struct error *error);
