/* A short loop through a cut, told from object to object: `Order --$items[*]--> Item --$order--> Order`. */
#pragma once

#include "inspector/analysis/feedback_edges.h"

enum { HOP_LIMIT = 24 };

struct hop {
    type_id from, to;
    const char *via; /* "$items[*]" */
    bool cut;
    node_id node; /* an example of `from` */
};

struct loop {
    VECTOR(struct hop) hops; /* a stretch that repeats is told once */
    uint64_t length;         /* in hops, with the repeats */
    bool shortened;          /* hops are missing before the last */
    const char *keys;        /* the only keys by which the cut's array leads on: "['parent']"; or null */
};

/* Finds a loop of the replay's group through the label at `place` in `cuts`, and if it can, one that the
 * other cuts leave whole. Interns its text in `names`. False if memory ran out. */
bool loop_through(struct replay *replay, const struct label_set *cuts, size_t place, struct names *names,
                  struct loop *loop);
