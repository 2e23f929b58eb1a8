/* The Lengauer-Tarjan algorithm, with path compression. The simpler SEMI-NCA is quadratic on a long list
 * whose items are also held by an array, and real heaps have such lists. */
#include "inspector/analysis/dominators.h"

#include "inspector/base/column.h"

/* Nodes are identified by their depth-first numbers. Number 0 is a virtual root above the synthetic roots. */
enum working_column { NODE, ANCESTOR, SEMI, BEST, DOMINATOR, BUCKET, FIRST_PREDECESSOR, STACK, COLUMN_COUNT };

struct tree {
    const struct graph *graph;
    const struct reach *reach;
    const struct progress *progress;
    uint32_t count;   /* depth-first numbers given out so far */
    uint32_t *number; /* by node */
    uint32_t *predecessors;
    uint32_t *column[COLUMN_COUNT];
};

static const char phase[] = "finding holders";

static void number_from(struct tree *tree, node_id root)
{
    const struct graph *graph = tree->graph;
    uint32_t *node_of = tree->column[NODE], *parent = tree->column[ANCESTOR],
             *next_edge = tree->column[STACK];
    uint32_t current = 0;
    for (node_id found = root; found != NO_NODE || current;) {
        if (found != NO_NODE) {
            parent[tree->count] = current;
            current = tree->number[found] = tree->count++;
            node_of[current] = found;
            next_edge[current] = graph->first_edge[found];
        }
        node_id node = node_of[current];
        uint32_t edge = next_edge[current], end = graph->first_edge[node + 1];
        while (edge < end &&
               (tree->number[graph->edge_target[edge]] || !edge_retains(graph, tree->reach, node, edge)))
            edge++;
        next_edge[current] = edge;
        found = edge < end ? graph->edge_target[edge] : NO_NODE;
        current = edge < end ? current : parent[current];
    }
}

static bool number_nodes(struct tree *tree, struct error *error)
{
    struct synthetic_roots roots;
    bool found = synthetic_roots_init(tree->graph, tree->reach, &roots, error);
    tree->count = 1;
    for (uint32_t i = 0; found && i < roots.count; i++) {
        if (!tree->number[roots.nodes[i]])
            number_from(tree, roots.nodes[i]);
    }
    for (uint32_t number = 0; number < tree->count; number++)
        tree->column[SEMI][number] = tree->column[BEST][number] = number;
    for (uint32_t i = 0; found && i < roots.count; i++)
        tree->column[SEMI][tree->number[roots.nodes[i]]] = 0;
    synthetic_roots_deinit(&roots);
    return found;
}

/* The predecessors of number N are at indices FIRST_PREDECESSOR[N] up to FIRST_PREDECESSOR[N + 1]. */
static void list_predecessors(const struct tree *tree)
{
    const struct graph *graph = tree->graph;
    uint32_t *first = tree->column[FIRST_PREDECESSOR];
    for (node_id node = 0; node < graph->node_count; node++) {
        FOR_EACH_EDGE (graph, node, edge)
            first[tree->number[graph->edge_target[edge]]] += edge_retains(graph, tree->reach, node, edge);
    }
    for (uint32_t number = 1; number <= tree->count; number++)
        first[number] += first[number - 1];
    for (node_id node = 0; node < graph->node_count; node++) {
        FOR_EACH_EDGE (graph, node, edge) {
            if (edge_retains(graph, tree->reach, node, edge))
                tree->predecessors[--first[tree->number[graph->edge_target[edge]]]] = tree->number[node];
        }
    }
}

/* The algorithm's EVAL: among `number` and its ancestors with numbers greater than `done`, returns the node
 * with the least semidominator. */
static uint32_t eval_min_semi(const struct tree *tree, uint32_t number, uint32_t done)
{
    uint32_t *ancestor = tree->column[ANCESTOR], *best = tree->column[BEST], *stack = tree->column[STACK];
    const uint32_t *semi = tree->column[SEMI];
    size_t depth = 0;
    for (uint32_t at = number; ancestor[at] > done; at = ancestor[at])
        stack[depth++] = at;
    while (depth) {
        uint32_t at = stack[--depth], above = ancestor[at];
        if (semi[best[above]] < semi[best[at]])
            best[at] = best[above];
        ancestor[at] = ancestor[above];
    }
    return best[number];
}

/* Until a node's semidominator is processed, the node's DOMINATOR entry is its link in that semidominator's
 * bucket. */
static bool find_dominators(const struct tree *tree, struct error *error)
{
    uint32_t *semi = tree->column[SEMI], *dominator = tree->column[DOMINATOR], *bucket = tree->column[BUCKET];
    const uint32_t *first = tree->column[FIRST_PREDECESSOR];
    for (uint32_t number = tree->count - 1; number; number--) {
        if (!progress_tick(tree->progress, phase, tree->count - number, tree->count, error))
            return false;
        for (uint32_t waiting = bucket[number], next; waiting; waiting = next) {
            uint32_t least = eval_min_semi(tree, waiting, number);
            next = dominator[waiting];
            dominator[waiting] = semi[least] < number ? least : number;
        }
        for (uint32_t i = first[number]; i < first[number + 1]; i++) {
            uint32_t source = tree->predecessors[i];
            uint32_t candidate = source <= number ? source : semi[eval_min_semi(tree, source, number)];
            semi[number] = candidate < semi[number] ? candidate : semi[number];
        }
        if (semi[number]) {
            dominator[number] = bucket[semi[number]];
            bucket[semi[number]] = number;
        }
    }
    for (uint32_t number = 1; number < tree->count; number++) {
        if (dominator[number] != semi[number])
            dominator[number] = dominator[dominator[number]];
    }
    return true;
}

static void sum_retained(const struct tree *tree, struct dominators *dominators)
{
    const uint32_t *node_of = tree->column[NODE], *dominator = tree->column[DOMINATOR];
    for (uint32_t number = tree->count - 1; number; number--) {
        node_id node = node_of[number], parent = dominator[number] ? node_of[dominator[number]] : NO_NODE;
        dominators->parent[node] = parent;
        dominators->retained[node] += graph_bytes(tree->graph, node);
        if (parent != NO_NODE)
            dominators->retained[parent] += dominators->retained[node];
    }
}

bool dominators_init(const struct graph *graph, const struct reach *reach, const struct progress *progress,
                     struct dominators *dominators, struct error *error)
{
    size_t size = (size_t)graph->node_count + 2;
    struct tree tree = {.graph = graph,
                        .reach = reach,
                        .progress = progress,
                        .number = column_create(size, sizeof *tree.number),
                        .predecessors = column_create(graph->edge_count, sizeof *tree.predecessors)};
    dominators->parent = column_create(size, sizeof *dominators->parent);
    dominators->retained = column_create(size, sizeof *dominators->retained);
    bool ready = tree.number && tree.predecessors && dominators->parent && dominators->retained;
    for (size_t i = 0; i < COLUMN_COUNT; i++) {
        tree.column[i] = column_create(size, sizeof *tree.column[i]);
        ready = ready && tree.column[i];
    }

    bool done = (ready || FAIL_MEMORY(error)) && progress_report(progress, phase, 0, 0, error) &&
                number_nodes(&tree, error);
    if (done) {
        list_predecessors(&tree);
        done = find_dominators(&tree, error);
    }
    column_destroy(tree.number);
    column_destroy(tree.predecessors);
    if (done)
        sum_retained(&tree, dominators);
    for (size_t i = 0; i < COLUMN_COUNT; i++)
        column_destroy(tree.column[i]);
    return done;
}

void dominators_deinit(struct dominators *dominators)
{
    column_destroy(dominators->parent);
    column_destroy(dominators->retained);
    *dominators = (struct dominators){0};
}
