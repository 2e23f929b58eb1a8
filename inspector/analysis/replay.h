/* Proves a cut by simulation: removes the edges with given labels from one group, and releases each node
 * whose count reaches zero. */
#pragma once

#include "inspector/analysis/groups.h"

/* Which references a replay counts. */
enum holders {
    HOLDERS_IN_GROUP, /* as if every reference from outside the group were gone */
    HOLDERS_ALL,
};

struct replay {
    const struct grouping *grouping;
    const struct group *group;
    bool has_ephemerons;
    bool closed; /* the group has no holders but its own nodes */

    uint32_t *general;        /* for each label, 1 + the index of its general label; 0 if it is not counted */
    uint8_t *cut_state;       /* indexed by the values in `general` */
    uint32_t *internal_count; /* for a group that is not closed: each node's references from inside it */

    /* Scratch columns, which other modules may borrow between replays. A borrower must leave `pending`
     * zeroed. */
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

/* Whether that would be all of the group, with HOLDERS_IN_GROUP. */
bool replay_frees_all(struct replay *replay, const label_id *labels, size_t count);

/* Marks a general label as cut or intact, for replay_is_cut. The caller must restore every label that it
 * cuts. */
void replay_set_cut(struct replay *replay, label_id label, bool cut);

/* Also true for a label whose edges are not counted in this scope. */
static inline bool replay_is_cut(const struct replay *replay, label_id label)
{
    return replay->cut_state[replay->general[label_index(label)]];
}

static inline const node_id *replay_nodes(const struct replay *replay)
{
    return replay->grouping->nodes + replay->group->first_node;
}
