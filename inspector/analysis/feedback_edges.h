/* Chooses a feedback edge set, by label: labels that together break every loop of a group. A greedy
 * depth-first search takes the best ranked label of each loop that it finds. */
#pragma once

#include "inspector/analysis/ranking.h"
#include "inspector/analysis/replay.h"

enum { CUT_LIMIT = 64 };

struct label_set {
    label_id items[CUT_LIMIT]; /* general labels, best ranked first */
    size_t count;
};

struct feedback_edges {
    struct label_set chosen;
    struct label_set common; /* labels on every loop found; one of them alone may be enough */
};

struct feedback_search {
    struct replay *replay;
    struct ranking *ranking;
    node_id highest;      /* of the nodes that this search has visited */
    uint32_t *path_edge;  /* for each depth, the edge that is being followed */
    uint32_t *label_loop; /* for each label, the number of the last loop that contained it */
    uint32_t loops;
};

bool feedback_search_init(struct replay *replay, struct ranking *ranking, struct feedback_search *search);
void feedback_search_deinit(struct feedback_search *search);

/* Searches the group that is selected in the replay and the ranking. Stops after `limit` labels. */
void find_feedback_edges(struct feedback_search *search, size_t limit, struct feedback_edges *feedback_edges);
