/* Proves a cut: removes the edges with some labels from one group, and lets the counts fall. */
#pragma once

#include "inspector/analysis/groups.h"

/* Which holders a replay reckons with. */
enum holders {
    HOLDERS_IN_GROUP, /* as if all others had let go */
    HOLDERS_ALL,
};

struct replay {
    const struct grouping *grouping;
    const struct group *group;
    bool has_ephemerons;
    bool closed; /* the group has no holders but its own nodes */

    uint32_t *general;        /* for each label, 1 + the index of its general form; 0 if it holds nothing */
    uint8_t *cut_state;       /* by those numbers */
    uint32_t *internal_count; /* the counts that a group which is not closed gives itself */

    /* Two columns that others may borrow between replays. They must leave `pending` zeroed. */
    uint32_t *pending;
    node_id *stack;
};

bool replay_init(const struct grouping *grouping, struct replay *replay);
void replay_deinit(struct replay *replay);

void replay_choose_group(struct replay *replay, const struct group *group);

struct freed {
    uint64_t bytes;
    uint32_t nodes; /* of any kind, like a group's `node_count` */
};

/* What is freed of the chosen group when the edges with these general labels are gone. */
struct freed replay_cuts(struct replay *replay, enum holders holders, const label_id *labels, size_t count);

/* Makes a general label count as cut, or as whole again, for replay_is_severed. Leave none cut. */
void replay_set_cut(struct replay *replay, label_id label, bool cut);

/* True also for a label that holds nothing. */
static inline bool replay_is_cut(const struct replay *replay, label_id label)
{
    return replay->cut_state[replay->general[label_index(label)]];
}

static inline const node_id *replay_nodes(const struct replay *replay)
{
    return replay->grouping->nodes + replay->group->first_node;
}
