#include "inspector/php/knots.h"

#include "inspector/base/column.h"
#include "inspector/php/late_edges.h"

/* A mark with this bit is the number of a finished component. */
#define FINISHED (UINT32_C(1) << 31)

struct visit {
    node_id node;
    uint32_t edge, late;
};

/* The path-based search: `open` has the nodes of unfinished components, and `starts` where each begins. */
struct search {
    struct php *php;
    uint32_t *mark;
    VECTOR(struct visit) path;
    VECTOR(node_id) open;
    VECTOR(uint32_t) starts;
};

static bool enter(struct search *search, node_id node)
{
    struct visit visit = {node, search->php->graph->first_edge[node], late_edges_first(search->php, node)};
    search->mark[node] = (uint32_t)search->open.count + 1;
    return VECTOR_PUSH(&search->open, node) && VECTOR_PUSH(&search->starts, search->mark[node]) &&
           VECTOR_PUSH(&search->path, visit);
}

static node_id next_target(const struct php *php, struct visit *visit)
{
    if (visit->edge < row_end(php->graph, visit->node))
        return php->graph->edge_target[visit->edge++];
    if (visit->late < php->late_edges.count && php->late_edges.items[visit->late].from == visit->node)
        return php->late_edges.items[visit->late++].to;
    return NO_NODE;
}

static void leave(struct search *search)
{
    node_id node = search->path.items[--search->path.count].node;
    uint32_t start = search->mark[node];
    if (search->starts.items[search->starts.count - 1] != start)
        return;
    search->starts.count--;
    while (search->open.count >= start)
        search->mark[search->open.items[--search->open.count]] = FINISHED | node;
}

static bool search_from(struct search *search, node_id first)
{
    bool fits = search->mark[first] || enter(search, first);
    while (fits && search->path.count) {
        node_id target = next_target(search->php, &search->path.items[search->path.count - 1]);
        if (target == NO_NODE) {
            leave(search);
        } else if (!search->mark[target]) {
            fits = enter(search, target);
        } else {
            while (search->starts.items[search->starts.count - 1] > search->mark[target])
                search->starts.count--;
        }
    }
    return fits;
}

bool knots_find(struct php *php, struct knots *knots)
{
    struct search search = {.php = php, .mark = column_create(php->graph->node_count, sizeof *search.mark)};
    bool fits = search.mark;
    for (size_t i = 0; fits && i < php->late_edges.count; i++)
        fits = search_from(&search, php->late_edges.items[i].to);
    VECTOR_FREE(&search.path);
    VECTOR_FREE(&search.open);
    VECTOR_FREE(&search.starts);
    knots->mark = search.mark;
    if (!fits)
        knots_deinit(knots);
    return fits;
}

void knots_deinit(struct knots *knots)
{
    column_destroy(knots->mark);
    knots->mark = NULL;
}
