/* The shortest path to each live node: from a named root where one leads there, and otherwise from a
 * node that something unnamed holds. */
#pragma once

#include "inspector/analysis/reach.h"
#include "inspector/graph/heap.h"

#define NO_ROOT UINT32_MAX

struct paths {
    node_id *before; /* 1 + the node before; 1 + the node itself where a path starts; 0 for garbage */
    uint32_t *via;   /* the edge from there; where a path starts, its place in the roots, or NO_ROOT */
};

/* Release the paths on failure too. */
bool paths_init(const struct graph *graph, const struct reach *reach, struct paths *paths,
                struct error *error);
void paths_deinit(struct paths *paths);

/* NO_NODE where a path starts, and for garbage. */
static inline node_id paths_before(const struct paths *paths, node_id node)
{
    return paths->before[node] == node + 1 ? NO_NODE : paths->before[node] - 1;
}

struct path_step {
    node_id from;
    uint32_t edge;
};

struct path {
    const struct root *root; /* null if what holds `start` has no name */
    node_id start;
    VECTOR(struct path_step) steps;
};

/* For a live node. False if memory ran out; free `steps` either way. */
bool path_to(const struct graph *graph, const struct paths *paths, node_id node, struct path *path);

/* A path of more steps than these two together is told without its middle. */
enum { PATH_HEAD = 12, PATH_TAIL = 6 };

static inline bool path_step_is_told(const struct path *path, size_t index)
{
    return index < PATH_HEAD || path->steps.count - index <= PATH_TAIL;
}

/* These append text that reads like source: "->entries", "Cache::$shared->entries". */
void path_step_text(struct heap *heap, struct path_step step, struct text *text);
void path_text(struct heap *heap, const struct path *path, struct text *text);

/* The whole of the two above, interned in the graph's names. Null if memory ran out. */
const char *path_name(struct heap *heap, const struct paths *paths, node_id node);
