/* A group of cycles and its cuts, as `cycles` and `why` report them. */
#pragma once

#include "ui/commands/parts.h"

/* The grouping and the counsel for this fate must be made. `place` is the group's, from 0. */
void say_group(struct report *report, const struct inspection *inspection, enum liveness liveness,
               uint32_t place);
void json_group(struct report *report, const char *key, const struct inspection *inspection,
                enum liveness liveness, uint32_t place);

/* Appends a cut's remedy with its target filled in, if it has one. */
void append_remedy(struct text *text, const struct graph *graph, const struct cut *cut);
