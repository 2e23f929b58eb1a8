/* Which cut a developer would rather make: a field of their own, and the pointer back to the owner rather
 * than the owner's pointer to its parts. This only orders cuts; what they free is proved by replay. */
#pragma once

#include "inspector/analysis/groups.h"
#include "inspector/graph/heap.h"

struct ranking {
    const struct heap *heap;
    const struct grouping *grouping;
    uint32_t epoch;          /* tells the chosen group's entries from older ones */
    struct score *labels;    /* by the index of a general label */
    uint32_t *element_epoch; /* for each type, the last turn in which a container held it */
};

bool ranking_init(const struct heap *heap, const struct grouping *grouping, struct ranking *ranking);
void ranking_deinit(struct ranking *ranking);

/* Looks at a sample of the group's edges. */
void ranking_choose_group(struct ranking *ranking, const struct group *group);

/* Whether one general label makes a better cut than another. Of two different labels, one always does. */
bool ranking_prefers(struct ranking *ranking, label_id label, label_id other);

/* What a label joins on the chosen group's cycles. */
struct cut_role {
    type_id source;
    type_id target;   /* the first object that it leads to, or else the last node before one */
    bool owning;      /* it points from an owner to its part, which a weak reference would not keep */
    label_id capture; /* if it holds a callback: the variable by which that leads on. Otherwise NO_LABEL */
};

struct cut_role ranking_role(const struct ranking *ranking, label_id id);
