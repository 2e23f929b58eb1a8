/* A group of cycles and its cuts, as `cycles`, `why` and `run` report them. */
#pragma once

#include "inspector/analysis/group_record.h"
#include "ui/commands/parts.h"

/* Writes the text, or a JSON object. The grouping and the cut advice for this liveness must have been
 * computed. `group_index` counts from 0. */
void report_group(struct report *report, const char *key, const struct inspection *inspection,
                  enum liveness liveness, uint32_t group_index);

/* The same in parts, for a record. The text's heading comes first; `number` counts from 1. */
void say_group_heading(struct report *report, const struct group_record *group, uint64_t number);
void say_group_advice(struct report *report, const struct group_record *group);
/* Adds the group's keys to the open JSON object. */
void json_group(struct report *report, const struct group_record *group, uint64_t number);

/* A row of the table "first_cuts". */
struct first_cut {
    const char *edge, *where;
    struct common_cut totals; /* its `first` is not read */
};

void begin_first_cuts(struct table *table, struct report *report);
void add_first_cut(struct table *table, const struct first_cut *cut);
