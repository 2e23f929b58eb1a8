/* What a cycle collector would walk if it ran now: everything that its possible roots lead to. The live part
 * of that is walked again by every run, and never freed. */
#pragma once

#include "inspector/analysis/paths.h"

struct collector_walk {
    uint64_t roots, garbage_roots;
    struct totals live;
    /* The edge from garbage that leads to most of the live values, or NO_LABEL if no label does. */
    label_id entry;
    uint8_t *walked; /* for each node */
};

/* The caller must call collector_walk_deinit even on failure. */
bool collector_walk_init(const struct graph *graph, const struct reach *reach,
                         const possible_root_list *roots, struct collector_walk *walk, struct error *error);
void collector_walk_deinit(struct collector_walk *walk);

/* The place where most of the walked live values are held. Each value counts for the nodes on its shortest
 * path. */
struct walked_structure {
    node_id node;     /* NO_NODE if nothing live is walked */
    uint64_t objects; /* the walked objects at or below `node` */
    uint64_t nodes;   /* likewise, all values */
};

bool collector_walk_structure(const struct graph *graph, const struct paths *paths,
                              const struct collector_walk *walk, struct walked_structure *structure,
                              struct error *error);
