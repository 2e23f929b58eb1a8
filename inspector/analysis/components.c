#include "inspector/analysis/components.h"

#include "inspector/base/column.h"

/* One frame of the depth-first search. While a node is on the `open` stack, its mark is its position there,
 * counted from 1. Every final mark is greater than any position, so an edge to a finished node needs no
 * special case. */
struct visit {
    node_id node;
    uint32_t edge; /* the next edge to examine */
    uint32_t low;  /* the lowest position that the node is known to reach, or NO_LOW */
};

#define NO_LOW MARK_ACYCLIC

struct search {
    struct scope scope;
    uint32_t *mark;
    node_id *open;
    struct visit *path; /* all frames but the deepest */
    uint32_t cycles;
    uint64_t entered;
    bool (*starts_at)(const struct graph *graph, node_id node);
    cycle_visitor *visit;
    cycle_recogniser *recognise;
    void *context;
};

static inline bool close_cycle(struct search *search, const node_id *members, size_t count)
{
    uint32_t mark = MARK_FIRST_CYCLE + search->cycles++;
    for (size_t i = 0; i < count; i++)
        search->mark[members[i]] = mark;
    return !search->visit || search->visit(search->context, members, count);
}

/* A node that reaches its own position, and none lower, is the first of a cycle. One that reaches no open
 * node at all is on none. */
static inline bool search_from(struct search *search, node_id start)
{
    const struct scope scope = search->scope;
    const uint32_t *first_edge = scope.graph->first_edge;
    const node_id *targets = scope.graph->edge_target;
    uint32_t *mark = search->mark;
    node_id *open = search->open;
    size_t open_count = 0, depth = 0;
    for (struct visit visit = {start, first_edge[start], NO_LOW};;) {
        if (!mark[visit.node]) {
            open[open_count++] = visit.node;
            mark[visit.node] = (uint32_t)open_count;
            search->entered++;
        }
        uint32_t end = first_edge[visit.node + 1], reached = 1;
        for (; visit.edge < end && reached; visit.edge++) {
            reached = scope_follows(&scope, visit.edge) ? mark[targets[visit.edge]] : NO_LOW;
            visit.low = reached && reached < visit.low ? reached : visit.low;
        }
        if (!reached) {
            node_id target = targets[visit.edge - 1];
            search->path[depth++] = visit;
            visit = (struct visit){target, first_edge[target], NO_LOW};
            continue;
        }
        uint32_t place = mark[visit.node], low = visit.low;
        if (low >= place) {
            if (low > place)
                mark[visit.node] = MARK_ACYCLIC;
            else if (!close_cycle(search, &open[place - 1], open_count - place + 1))
                return false;
            open_count = place - 1;
            low = NO_LOW;
        }
        if (!depth)
            return true;
        visit = search->path[--depth];
        visit.low = low < visit.low ? low : visit.low;
    }
}

static bool search_all(struct search *search, const struct progress *progress, struct error *error)
{
    const uint8_t *first = search->scope.reach->liveness, *end = first + search->scope.graph->node_count;
    uint64_t next_report = 0;
    const uint32_t *mark = search->mark;
    const uint8_t wanted = (uint8_t)search->scope.liveness;
    for (const uint8_t *at = first; at < end; at++) {
        node_id start = (node_id)(at - first);
        if (*at != wanted || mark[start] ||
            (search->starts_at && !search->starts_at(search->scope.graph, start)))
            continue;
        size_t known = search->recognise
                           ? search->recognise(search->context, start, MARK_FIRST_CYCLE + search->cycles)
                           : 0;
        search->cycles += known != 0;
        search->entered += known;
        if (!known && !search_from(search, start))
            return FAIL_MEMORY(error);
        if (search->entered < next_report)
            continue;
        next_report = search->entered + PROGRESS_STRIDE;
        if (!progress_report(progress, "finding cycles", start, (uint64_t)(end - first), error))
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
        .open = column_create_sparse(nodes, sizeof *search.open),
        .path = column_create_sparse(nodes, sizeof *search.path),
        .starts_at = request->starts_at,
        .visit = request->visit,
        .recognise = request->recognise,
        .context = request->context,
    };
    bool done = search.open && search.path ? search_all(&search, progress, error) : FAIL_MEMORY(error);
    column_destroy(search.open);
    column_destroy(search.path);
    return done;
}
