/* The table of one value's fields, with what each retains. */
#pragma once

#include "ui/commands/parts.h"

/* Adds "fields" and "field_count" to a result that has begun. Text lists the largest first, and JSON keeps
 * the order of the program. `has_sizes` says whether inspection_retention is ready. */
void report_fields(struct report *report, const struct request *request, struct inspection *inspection,
                   bool has_sizes, node_id node);
