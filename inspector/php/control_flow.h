/* Goes back through a function's instructions along a path that execution could have taken. */
#pragma once

#include "inspector/php/frames.h"

/* An instruction that may have run just before `op`, or NO_OP at the function's start. Mostly that is the one
 * before it. But the optimiser drops whatever follows an `exit`, a `throw` or a `match` that must fail, even
 * the end of a call around it; so this passes over a branch that ends in one of those. */
uint32_t previous_op(struct php *php, const struct frame *frame, uint32_t op);
