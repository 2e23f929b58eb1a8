/* Two cycles are twins if their members have the same types, and the same counted edges among them, in the
 * order in which they were found. Code that leaks makes thousands of twins. They have one shape, and cuts
 * that break one break the other, so that work is done once. */
#pragma once

#include "inspector/analysis/scope.h"

/* A larger cycle has no twin. */
enum { TWIN_LIMIT = 256 };

struct twin_edge {
    label_id label;
    uint32_t target; /* an index among the members */
    bool is_first;   /* no earlier edge leads to that member, which is not the first member either */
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
            if (mark[graph->edge_target[edge]] != cycle ||
                !scope_counts_label(scope, graph->edge_label[edge]))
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

/* What may differ between twins. */
struct twin {
    node_id members[TWIN_LIMIT];
    uint64_t bytes;
    bool has_exits; /* an edge leads from it to another node of the scope */
};

/* Takes back the marks of the members that the pattern's edges before `end` have led to. */
static inline bool twin_abandon(const struct twin_pattern *pattern, const struct twin_edge *end,
                                uint32_t *mark, const node_id *members)
{
    mark[members[0]] = 0;
    for (const struct twin_edge *edge = pattern->edges.items; edge < end; edge++)
        mark[members[edge->target]] = 0;
    return false;
}

/* Finds a twin without a search, by following the pattern's edges from `start`, which is in the scope and has
 * no mark yet. Members are in depth-first order, so each is reached before its own edges are. If all those
 * edges are there, the members are strongly connected. They are a whole cycle if no other edge can lead back,
 * so each must end at a leaf, or at a node that the search has finished. Marks the members with `cycle`, or
 * else changes no mark and returns false. */
static inline bool twin_pattern_follow(const struct twin_pattern *pattern, const struct scope *scope,
                                       uint32_t *mark, node_id start, uint32_t cycle, struct twin *twin)
{
    const struct graph *graph = scope->graph;
    const struct twin_edge *next = pattern->edges.items;
    node_id *members = twin->members;
    twin->bytes = 0;
    twin->has_exits = false;
    mark[members[0] = start] = cycle;
    for (size_t i = 0; i < pattern->members.count; i++) {
        node_id node = members[i];
        const struct twin_edge *end = pattern->edges.items + pattern->members.items[i].edges_end;
        if (graph->type[node] != pattern->members.items[i].type)
            return twin_abandon(pattern, next, mark, members);
        twin->bytes += graph_bytes(graph, node);
        FOR_EACH_EDGE (graph, node, edge) {
            node_id target = graph->edge_target[edge];
            if (next < end && next->label == graph->edge_label[edge]) {
                if (next->is_first && !mark[target] && scope_has(scope, target)) {
                    mark[members[next++->target] = target] = cycle;
                    continue;
                }
                if (!next->is_first && members[next->target] == target) {
                    next++;
                    continue;
                }
            }
            if (!scope_follows(scope, edge))
                continue;
            if (mark[target] ? mark[target] == cycle : graph_has_edges(graph, target))
                return twin_abandon(pattern, next, mark, members);
            twin->has_exits = true;
        }
        if (next < end)
            return twin_abandon(pattern, next, mark, members);
    }
    return true;
}
