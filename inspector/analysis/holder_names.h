/* Writes the names of path classes and their holders, as a developer would spell them in the source. */
#pragma once

#include "inspector/analysis/shared_holders.h"
#include "inspector/graph/owners.h"

/* The path of a class's only value, or one with "[*]" where the paths of its values differ. */
void append_class_path(const struct live_heap *live, const struct path_class *classes, uint32_t class,
                       struct text *text);

/* The steps from one link of a chain to the next: "members[1]". */
void append_chain_link(const struct live_heap *live, const struct path_class *chain, struct text *text);

void append_shared_holder(const struct live_heap *live, const struct path_class *classes,
                          const struct shared_holder *holder, struct text *text);

/* "60 DOMElement", "48,000 strings", "1 Closure (src/Job.php:19)". */
void append_values(const struct graph *graph, type_id type, uint64_t count, struct text *text);

/* Each adds the lines that write to the variable which holds the value. False if memory ran out. */
bool add_sites_of_node(const struct live_heap *live, node_id node, struct write_sites *sites);
bool add_sites_of_holder(const struct live_heap *live, const struct path_class *classes,
                         const struct shared_holder *holder, struct write_sites *sites);
