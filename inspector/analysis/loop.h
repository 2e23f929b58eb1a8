/* Finds a short example loop through a cut, as hops from object to object:
 * `Order --$items[*]--> Item --$order--> Order`. */
#pragma once

#include "inspector/analysis/feedback_edges.h"

enum { HOP_LIMIT = 24, KEY_LIMIT = 4 };

struct hop {
    type_id from, to;
    const char *via; /* "$items[*]" */
    bool cut;
    node_id node; /* an example of `from` */
};

struct key_set {
    const char *items[KEY_LIMIT];
    uint32_t count;
    bool incomplete; /* there are more than KEY_LIMIT keys, or some elements have no key */
};

struct loop {
    VECTOR(struct hop) hops; /* a repeating sequence of hops appears once */
    uint64_t length;         /* in hops, with the repeats */
    bool shortened;          /* some hops before the last were left out */
    /* The only keys through which the cut's array continues a cycle, such as "['parent']"; or null. */
    const char *keys;
    struct key_set key_set; /* the same keys, one by one */
};

/* Finds a loop in the replay's group through the label at index `place` in `cuts`. Prefers a loop that the
 * other cuts do not break. Interns the loop's text in `names`. Returns false if memory ran out. */
bool loop_through(struct replay *replay, const struct label_set *cuts, size_t place, struct names *names,
                  struct loop *loop);

/* Makes the loop's keys hold for the cycles of `other` too, which is a loop through the same cut. */
void loop_merge_keys(struct loop *loop, const struct loop *other, struct names *names);
