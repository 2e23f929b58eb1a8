/* A list of the groups of cycles that a project accepts for now, each named by its classes and its cuts.
 *
 * Which cut unknot prefers can differ between runs. So a group is accepted if the listed cuts break all of
 * its loops, whether or not they are the cuts that it would choose today. */
#pragma once

#include "inspector/analysis/cuts.h"

typedef VECTOR(const char *) name_list;

/* The names are stable (see baseline_name), sorted and distinct. */
struct baseline_entry {
    name_list classes, cuts;
    const char *comment; /* or null */
    bool matched;
};

/* A zeroed baseline is empty. */
struct baseline {
    VECTOR(struct baseline_entry) entries;
    struct names names;
};

void baseline_deinit(struct baseline *baseline);

/* Interns the form of a name that is the same in every run: "*" takes the place of a hash, a serial number or
 * a place in the source, and the characters that divide a line of the file are escaped. */
const char *baseline_name(struct baseline *baseline, const char *name);

/* Adds a name to a sorted list, unless it is there. False if memory ran out. */
bool name_list_add(name_list *list, const char *name);

bool baseline_same_cuts(const struct baseline_entry *a, const struct baseline_entry *b);

/* The garbage of one capture. The advice must be ready. */
struct garbage_groups {
    const struct grouping *grouping;
    const struct cut_advice *cut_advice;
};

/* Adds the groups. Those with the same cuts share an entry. False if memory ran out. */
bool baseline_add(struct baseline *baseline, struct garbage_groups garbage);

/* Sets `accepted[i]` for each group, and marks the entries that it used. False if memory ran out. */
bool baseline_check(struct baseline *baseline, struct garbage_groups garbage, bool *accepted);
