/* Chooses labels that between them break every loop of a group: the best label of each loop it meets. */
#pragma once

#include "inspector/analysis/ranking.h"
#include "inspector/analysis/replay.h"

enum { CUT_LIMIT = 64 };

struct label_set {
    label_id items[CUT_LIMIT]; /* general labels, the preferred one first */
    size_t count;
};

struct feedback_edges {
    struct label_set chosen;
    struct label_set common; /* on every loop that was met, so that one of them alone might do */
};

struct feedback_search {
    struct replay *replay;
    struct ranking *ranking;
    uint32_t *path_edge;  /* for each depth, the edge that is being followed */
    uint32_t *label_loop; /* for each label, the last loop that it was on */
    uint32_t loops;
};

bool feedback_search_init(struct replay *replay, struct ranking *ranking, struct feedback_search *search);
void feedback_search_deinit(struct feedback_search *search);

/* Works on the group that the replay and the preference have chosen, and stops at `limit` labels. */
void find_feedback_edges(struct feedback_search *search, size_t limit, struct feedback_edges *feedback_edges);
