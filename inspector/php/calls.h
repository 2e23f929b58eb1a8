/* The calls that a frame has begun to set up: in `f($a, yield)`, f's frame already holds $a. */
#pragma once

#include "inspector/php/frames.h"

/* A call to a closure points at the function inside it. */
static inline struct zval closure_of_call(const uint8_t *header)
{
    return zval_holding(address_back(load_address(header, FRAME_FUNCTION), CLOSURE_FUNCTION), TYPE_OBJECT);
}

void walk_pending_calls(struct walk *walk, const struct frame *frame);
