/* Which cut a developer would rather make: a field of their own, and the pointer back to the owner rather
 * than the owner's pointer to its parts. This only orders cuts; what they free is proved by replay. */
#pragma once

#include "inspector/analysis/groups.h"
#include "inspector/graph/heap.h"

struct preference {
    const struct heap *heap;
    const struct grouping *grouping;
    uint32_t turn;         /* tells the chosen group's entries from older ones */
    struct ballot *labels; /* by the index of a general label */
    uint32_t *element_in;  /* for each type, the last turn in which a container held it */
};

bool preference_init(const struct heap *heap, const struct grouping *grouping, struct preference *preference);
void preference_deinit(struct preference *preference);

/* Looks at a sample of the group's edges. */
void preference_choose_group(struct preference *preference, const struct group *group);

/* Whether one general label makes a better cut than another. Of two different labels, one always does. */
bool preference_prefers(struct preference *preference, label_id label, label_id other);

/* What a label joins on the chosen group's cycles. */
struct cut_role {
    type_id source;
    type_id target;   /* the first object that it leads to, or else the last node before one */
    bool owning;      /* it points from an owner to its part, which a weak reference would not keep */
    label_id capture; /* if it holds a callback: the variable by which that leads on. Otherwise NO_LABEL */
};

struct cut_role preference_role(const struct preference *preference, label_id id);
