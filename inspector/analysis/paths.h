/* The shortest path to each live node. A path starts at a named root if any reaches the node, and otherwise
 * at an inferred root. */
#pragma once

#include "inspector/analysis/reach.h"
#include "inspector/graph/heap.h"

#define NO_ROOT UINT32_MAX

struct paths {
    node_id *before; /* 1 + the predecessor; 1 + the node itself at a path's start; 0 for garbage */
    uint32_t *via;   /* the edge from the predecessor; at a path's start, the root's index or NO_ROOT */
};

/* The caller must call paths_deinit even on failure. */
bool paths_init(const struct graph *graph, const struct reach *reach, struct paths *paths,
                struct error *error);
void paths_deinit(struct paths *paths);

/* The node's predecessor on its path. NO_NODE at the start of a path, and for garbage. */
static inline node_id paths_before(const struct paths *paths, node_id node)
{
    return paths->before[node] == node + 1 ? NO_NODE : paths->before[node] - 1;
}

struct path_step {
    node_id from;
    uint32_t edge;
};

struct path {
    const struct root *root; /* null if `start` is an inferred root without a name */
    node_id start;
    VECTOR(struct path_step) steps;
};

/* `node` must be live. Returns false if memory ran out. The caller frees `path->steps` in either case. */
bool path_to(const struct graph *graph, const struct paths *paths, node_id node, struct path *path);

/* A long path is shown as its first PATH_HEAD and last PATH_TAIL steps. */
enum { PATH_HEAD = 12, PATH_TAIL = 6 };

static inline bool path_step_is_shown(const struct path *path, size_t index)
{
    return index < PATH_HEAD || path->steps.count - index <= PATH_TAIL;
}

/* These append text that reads like source: "->entries", "Cache::$shared->entries". */
void path_step_text(struct heap *heap, struct path_step step, struct text *text);
void path_text(struct heap *heap, const struct path *path, struct text *text);

/* The text of the node's whole path, interned in the graph's names. Null if memory ran out. */
const char *path_name(struct heap *heap, const struct paths *paths, node_id node);
