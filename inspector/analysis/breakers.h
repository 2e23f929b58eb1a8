/* Chooses labels that between them break every loop of a group: the best label of each loop it meets. */
#pragma once

#include "inspector/analysis/preference.h"
#include "inspector/analysis/replay.h"

enum { CUT_LIMIT = 64 };

struct label_set {
    label_id items[CUT_LIMIT]; /* general labels, the preferred one first */
    size_t count;
};

struct breakers {
    struct label_set chosen;
    struct label_set common; /* on every loop that was met, so that one of them alone might do */
};

struct breaker_search {
    struct replay *replay;
    struct preference *preference;
    uint32_t *path_edge;  /* for each depth, the edge that is being followed */
    uint32_t *label_loop; /* for each label, the last loop that it was on */
    uint32_t loops;
};

bool breaker_search_init(struct replay *replay, struct preference *preference, struct breaker_search *search);
void breaker_search_deinit(struct breaker_search *search);

/* Works on the group that the replay and the preference have chosen, and stops at `limit` labels. */
void find_breakers(struct breaker_search *search, size_t limit, struct breakers *breakers);
