/* The physical heap, when a user asks: chunks as blocks, pages as lines, and slots as the object map. */
#pragma once

#include "inspector/graph/reader.h"

bool pages_blocks(struct heap *heap, block_list *blocks, struct error *error);
bool pages_allocations(struct heap *heap, const struct block *block, allocation_list *allocations,
                       struct error *error);
bool pages_pins(struct heap *heap, struct pin_report *report, struct error *error);
bool pages_explicit(struct heap *heap, struct explicit_report *report, struct error *error);
