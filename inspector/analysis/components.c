#include "inspector/analysis/components.h"

#include "inspector/base/column.h"

/* One frame of the depth-first search. While a node is on the `open` stack, its mark is its lowlink: the
 * lowest position on that stack, counted from 1, that the node reaches. Every final mark is greater than any
 * position, so an edge to a finished node needs no special case. */
struct visit {
    uint32_t place;
    uint32_t edge; /* the next edge to examine */
    bool self_loop;
};

struct search {
    struct scope scope;
    uint32_t *mark;
    node_id *open;
    struct visit *path;
    uint32_t open_count, depth, cycles;
    uint64_t entered;
    bool (*starts_at)(const struct graph *graph, node_id node);
    cycle_visitor *visit;
    void *context;
};

static inline void enter(struct search *search, node_id node)
{
    search->entered++;
    search->open[search->open_count++] = node;
    search->mark[node] = search->open_count;
    search->path[search->depth++] =
        (struct visit){search->open_count, search->scope.graph->first_edge[node], false};
}

static inline bool close_component(struct search *search, const struct visit *first)
{
    const node_id *members = &search->open[first->place - 1];
    size_t count = search->open_count - first->place + 1;
    search->open_count = first->place - 1;
    if (count == 1 && !first->self_loop) {
        search->mark[members[0]] = MARK_ACYCLIC;
        return true;
    }
    for (size_t i = 0; i < count; i++)
        search->mark[members[i]] = MARK_FIRST_CYCLE + search->cycles;
    search->cycles++;
    return !search->visit || search->visit(search->context, members, count);
}

/* Continues with the deepest node, until the node is finished or an edge leads to an unvisited node. That
 * edge is examined again on return, which propagates the child's lowlink. */
static inline bool advance(struct search *search)
{
    const struct graph *graph = search->scope.graph;
    struct visit *visit = &search->path[search->depth - 1];
    node_id node = search->open[visit->place - 1];
    uint32_t low = search->mark[node];
    for (uint32_t edge = visit->edge, end = graph->first_edge[node + 1]; edge < end; edge++) {
        node_id target = graph->edge_target[edge];
        if (!scope_follows(&search->scope, edge))
            continue;
        uint32_t reached = search->mark[target];
        if (!reached) {
            search->mark[node] = low;
            visit->edge = edge;
            enter(search, target);
            return true;
        }
        visit->self_loop |= target == node;
        low = reached < low ? reached : low;
    }
    search->mark[node] = low;
    search->depth--;
    return low != visit->place || close_component(search, visit);
}

static bool search_all(struct search *search, const struct progress *progress, struct error *error)
{
    uint32_t nodes = search->scope.graph->node_count;
    uint64_t next_report = 0;
    for (node_id start = 0; start < nodes; start++) {
        if (!scope_has(&search->scope, start) || search->mark[start] ||
            (search->starts_at && !search->starts_at(search->scope.graph, start)))
            continue;
        for (enter(search, start); search->depth;) {
            if (!advance(search))
                return FAIL_MEMORY(error);
        }
        if (search->entered < next_report)
            continue;
        next_report = search->entered + PROGRESS_STRIDE;
        if (!progress_report(progress, "finding cycles", start, nodes, error))
            return false;
    }
    return true;
}

bool find_cycles(const struct cycle_search *request, const struct progress *progress, struct error *error)
{
    uint32_t nodes = request->scope.graph->node_count;
    struct search search = {
        .scope = request->scope,
        .mark = request->mark,
        .open = column_create(nodes, sizeof *search.open),
        .path = column_create(nodes, sizeof *search.path),
        .starts_at = request->starts_at,
        .visit = request->visit,
        .context = request->context,
    };
    bool done = search.open && search.path ? search_all(&search, progress, error) : FAIL_MEMORY(error);
    column_destroy(search.open);
    column_destroy(search.path);
    return done;
}
