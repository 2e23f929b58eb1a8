/* Ranks cuts by how readily a developer would make them. It prefers a field in the user's code, and a back
 * pointer to an owner over the owner's pointer to its parts. Ranking only orders cuts; a replay proves what
 * they free. */
#pragma once

#include "inspector/analysis/groups.h"
#include "inspector/graph/heap.h"

struct ranking {
    const struct heap *heap;
    const struct grouping *grouping;
    uint32_t epoch;          /* rises with each group, so that older entries need no clearing */
    struct score *labels;    /* by the index of a general label */
    uint32_t *element_epoch; /* for each type, the last epoch in which it was a container's element */
};

bool ranking_init(const struct heap *heap, const struct grouping *grouping, struct ranking *ranking);
void ranking_deinit(struct ranking *ranking);

/* Selects the group to rank, and scores its labels from a sample of its edges. */
void ranking_choose_group(struct ranking *ranking, const struct group *group);

/* Whether the general label `label` is a better cut than `other`. Different labels never tie. */
bool ranking_prefers(struct ranking *ranking, label_id label, label_id other);

/* What a label's edges connect on the selected group's cycles. */
struct cut_role {
    type_id source;
    type_id target; /* the first object that the edge leads to, or else the last node examined */
    bool owning;    /* the edge goes from an owner to its part, which a weak reference would not keep */
    /* If the edge holds a callback: the captured variable that continues the cycle. Otherwise NO_LABEL. */
    label_id capture;
};

struct cut_role ranking_role(const struct ranking *ranking, label_id id);
