/* Selects the nodes that the `objects` command lists. They are listed in the graph's order. */
#pragma once

#include "ui/request.h"

struct object_filter {
    const struct graph *graph;
    const uint8_t *liveness; /* null unless only garbage is wanted */
    bool *wanted;            /* by type */
    bool any_type;
};

/* A zeroed filter may be released. */
bool object_filter_init(const struct inspection *inspection, const struct request *request,
                        struct object_filter *filter, struct error *error);
void object_filter_deinit(struct object_filter *filter);

static inline bool object_filter_admits(const struct object_filter *filter, node_id node)
{
    return filter->wanted[filter->graph->type[node]] &&
           (!filter->liveness || filter->liveness[node] == LIVENESS_GARBAGE);
}
