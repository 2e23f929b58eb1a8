/* The table of one value's fields, with what each retains. */
#pragma once

#include "ui/commands/parts.h"

/* Adds "fields" and "field_count" to a result that has begun. Text lists the largest first, and JSON keeps
 * the order of the program. Without `dominators`, which may be null, the fields have no sizes. */
void report_fields(struct report *report, const struct request *request, struct heap *heap,
                   const struct dominators *dominators, node_id node);
