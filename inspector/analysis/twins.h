/* Two cycles are twins if their members have the same types, and the same edges among them, in the order in
 * which they were found. Code that leaks makes thousands of twins. They have one shape, and cuts that break
 * one break the other, so that work is done once. */
#pragma once

#include "inspector/analysis/scope.h"

/* A larger cycle has no twin. */
enum { TWIN_LIMIT = 256 };

struct twin_edge {
    label_id label;
    uint32_t target; /* an index among the members */
};

struct twin_member {
    type_id type;
    uint32_t edges_end;
};

/* What a cycle has to match. A zeroed pattern matches none. */
struct twin_pattern {
    VECTOR(struct twin_member) members;
    VECTOR(struct twin_edge) edges;
};

/* `mark` holds the marks from find_cycles. False, leaving a pattern that matches none, if the cycle is too
 * large or memory ran out. */
bool twin_pattern_set(struct twin_pattern *pattern, const struct scope *scope, const uint32_t *mark,
                      const node_id *members, size_t count);
void twin_pattern_deinit(struct twin_pattern *pattern);

static inline bool twin_pattern_matches(const struct twin_pattern *pattern, const struct scope *scope,
                                        const uint32_t *mark, const node_id *members, size_t count)
{
    const struct graph *graph = scope->graph;
    uint32_t cycle = mark[members[0]], next = 0;
    if (count != pattern->members.count)
        return false;
    for (size_t i = 0; i < count; i++) {
        struct twin_member expected = pattern->members.items[i];
        FOR_EACH_EDGE (graph, members[i], edge) {
            if (mark[graph->edge_target[edge]] != cycle)
                continue;
            if (next == expected.edges_end || pattern->edges.items[next].label != graph->edge_label[edge] ||
                members[pattern->edges.items[next].target] != graph->edge_target[edge])
                return false;
            next++;
        }
        if (next != expected.edges_end || graph->type[members[i]] != expected.type)
            return false;
    }
    return true;
}
