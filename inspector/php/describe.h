/* Says what one node holds, when a user asks: its fields, and the steps of a path through it. */
#pragma once

#include "inspector/graph/reader.h"

uint64_t describe_id(const struct heap *heap, node_id node);
uint64_t describe_fields(struct heap *heap, node_id node, uint64_t first, uint64_t limit,
                         field_visitor *visit, void *context);
bool describe_step(struct heap *heap, node_id node, uint32_t edge, struct text *step);
