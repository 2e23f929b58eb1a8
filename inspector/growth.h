/* What changed between two captures. */
#pragma once

#include "inspector/inspection.h"

enum { BEFORE, AFTER };

struct change {
    const char *name; /* a class, a path, or a group's first cut; owned by one of the inspections */
    uint64_t count[2], bytes[2];
    node_id node;   /* in the later capture, or NO_NODE */
    uint32_t group; /* for a group, its index in the later capture's grouping, or NO_GROUP */
};

/* Most growth first. What did not change is left out. */
typedef VECTOR(struct change) change_list;

struct growth {
    struct findings findings;
    change_list classes;
    /* These two are filled by growth_add_groups_and_holders. */
    change_list holders; /* the later capture's largest holders, compared by path */
    change_list groups;
};

/* The caller must call growth_deinit even on failure. */
bool growth_init(struct inspection *before, struct inspection *after, struct growth *growth,
                 struct error *error);
bool growth_add_groups_and_holders(struct inspection *before, struct inspection *after, struct growth *growth,
                                   struct error *error);
void growth_deinit(struct growth *growth);

static inline int64_t change_in(const uint64_t amounts[2])
{
    return (int64_t)(amounts[AFTER] - amounts[BEFORE]);
}
