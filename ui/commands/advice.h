/* A group of cycles and its cuts, as `cycles` and `why` report them. */
#pragma once

#include "ui/commands/parts.h"

/* The grouping and the cut advice for this liveness must have been computed. `group_index` counts from 0. */
void say_group(struct report *report, const struct inspection *inspection, enum liveness liveness,
               uint32_t group_index);
void json_group(struct report *report, const char *key, const struct inspection *inspection,
                enum liveness liveness, uint32_t group_index);
