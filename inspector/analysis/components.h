/* Cycles: the strongly connected components that have an edge in them. Tarjan's method, on our own stack. */
#pragma once

#include "inspector/analysis/scope.h"

/* The mark of a node that is on no cycle. A member of cycle N has MARK_FIRST_CYCLE + N. */
#define MARK_ACYCLIC (UINT32_C(1) << 31)
#define MARK_FIRST_CYCLE (MARK_ACYCLIC + 1)

/* Called for each cycle in turn, once its members are marked. Returns false if memory ran out. */
typedef bool cycle_visitor(void *context, const node_id *members, size_t count);

/* Marks every node of the scope. `mark` has a zeroed element for each node of the graph. */
bool find_cycles(const struct scope *scope, uint32_t *mark, cycle_visitor *visit, void *context,
                 const struct progress *progress, struct error *error);
