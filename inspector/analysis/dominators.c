/* The Lengauer-Tarjan algorithm, with path compression. The simpler SEMI-NCA is quadratic on a long list
 * whose items are also held by an array, and real heaps have such lists. */
#include "inspector/analysis/dominators.h"

#include "inspector/base/column.h"

/* Nodes are identified by their depth-first numbers. Number 0 is a virtual root above the synthetic roots.
 *
 * Most of a heap is trees. So the columns from BEST on are written to only for nodes that have more than the
 * edge that the search came by, and otherwise take no memory. */
enum working_column { NODE, ANCESTOR, SEMI, DOMINATOR, BEST, BUCKET, LAST_PREDECESSOR, STACK, COLUMN_COUNT };

/* In place of a number, a node with no edges and one holder has this bit and that holder. */
#define SOLE_HOLDER (UINT32_C(1) << 31)
#define MANY_HOLDERS UINT32_MAX

struct predecessor {
    uint32_t number;
    uint32_t next; /* 1 + the index of another of the same node's, or 0 */
};

struct tree {
    const struct graph *graph;
    const struct reach *reach;
    const struct progress *progress;
    uint32_t count;   /* depth-first numbers given out so far */
    uint32_t *number; /* by node */
    struct predecessor *predecessors;
    uint32_t *column[COLUMN_COUNT];
};

static const char phase[] = "finding holders";

static void set_aside_leaves(const struct tree *tree, const struct synthetic_roots *roots)
{
    const struct graph *graph = tree->graph;
    uint32_t *number = tree->number;
    for (node_id node = 0; node < graph->node_count; node++) {
        FOR_EACH_EDGE (graph, node, edge) {
            node_id target = graph->edge_target[edge];
            if (!graph_has_edges(graph, target) && edge_retains(graph, tree->reach, node, edge))
                number[target] = number[target] && number[target] != (SOLE_HOLDER | node)
                                     ? MANY_HOLDERS
                                     : SOLE_HOLDER | node;
        }
    }
    for (node_id node = 0; node < graph->node_count; node++) {
        if (number[node] == MANY_HOLDERS)
            number[node] = 0;
    }
    for (uint32_t i = 0; i < roots->count; i++)
        number[roots->nodes[i]] = 0;
}

/* SEMI is not needed yet, so the search keeps each node's next edge there. */
static void number_from(struct tree *tree, node_id root)
{
    const struct graph *graph = tree->graph;
    uint32_t *node_of = tree->column[NODE], *parent = tree->column[ANCESTOR], *next_edge = tree->column[SEMI];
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
    if (found)
        set_aside_leaves(tree, &roots);
    for (uint32_t i = 0; found && i < roots.count; i++) {
        if (!tree->number[roots.nodes[i]])
            number_from(tree, roots.nodes[i]);
    }
    for (uint32_t number = 0; number < tree->count; number++)
        tree->column[SEMI][number] = tree->column[ANCESTOR][number];
    for (uint32_t i = 0; found && i < roots.count; i++)
        tree->column[SEMI][tree->number[roots.nodes[i]]] = 0;
    synthetic_roots_deinit(&roots);
    return found;
}

/* Leaves out each node's parent in the search, which is its first guess at a semidominator already. */
static void list_predecessors(const struct tree *tree)
{
    const struct graph *graph = tree->graph;
    uint32_t *last = tree->column[LAST_PREDECESSOR], count = 0;
    for (node_id node = 0; node < graph->node_count; node++) {
        FOR_EACH_EDGE (graph, node, edge) {
            uint32_t target = tree->number[graph->edge_target[edge]];
            if (target & SOLE_HOLDER || tree->column[ANCESTOR][target] == tree->number[node] ||
                !edge_retains(graph, tree->reach, node, edge))
                continue;
            tree->predecessors[count++] = (struct predecessor){tree->number[node], last[target]};
            last[target] = count;
        }
    }
}

static uint32_t best_of(const struct tree *tree, uint32_t number)
{
    return tree->column[BEST][number] ? tree->column[BEST][number] : number;
}

/* The algorithm's EVAL: among `number` and its ancestors with numbers greater than `done`, returns the node
 * with the least semidominator. */
static uint32_t eval_min_semi(const struct tree *tree, uint32_t number, uint32_t done)
{
    uint32_t *ancestor = tree->column[ANCESTOR], *stack = tree->column[STACK];
    const uint32_t *semi = tree->column[SEMI];
    size_t depth = 0;
    for (uint32_t at = number; ancestor[at] > done; at = ancestor[at])
        stack[depth++] = at;
    while (depth) {
        uint32_t at = stack[--depth], above = ancestor[at];
        if (semi[best_of(tree, above)] < semi[best_of(tree, at)])
            tree->column[BEST][at] = best_of(tree, above);
        ancestor[at] = ancestor[above];
    }
    return best_of(tree, number);
}

/* Until a node's semidominator is processed, the node's DOMINATOR entry is its link in that semidominator's
 * bucket. If the semidominator is the node's parent, it is the dominator too. */
static bool find_dominators(const struct tree *tree, struct error *error)
{
    uint32_t *semi = tree->column[SEMI], *dominator = tree->column[DOMINATOR], *bucket = tree->column[BUCKET];
    for (uint32_t number = tree->count - 1; number; number--) {
        if (!progress_tick(tree->progress, phase, tree->count - number, tree->count, error))
            return false;
        for (uint32_t waiting = bucket[number], next; waiting; waiting = next) {
            uint32_t least = eval_min_semi(tree, waiting, number);
            next = dominator[waiting];
            dominator[waiting] = semi[least] < number ? least : number;
        }
        for (uint32_t i = tree->column[LAST_PREDECESSOR][number]; i; i = tree->predecessors[i - 1].next) {
            uint32_t source = tree->predecessors[i - 1].number;
            uint32_t candidate = source <= number ? source : semi[eval_min_semi(tree, source, number)];
            semi[number] = candidate < semi[number] ? candidate : semi[number];
        }
        if (!semi[number] || semi[number] == tree->column[ANCESTOR][number]) {
            dominator[number] = semi[number];
        } else {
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

/* The column of numbers becomes that of parents. */
static void sum_retained(const struct tree *tree, struct dominators *dominators)
{
    const uint32_t *node_of = tree->column[NODE], *dominator = tree->column[DOMINATOR];
    for (node_id node = 0; node < tree->graph->node_count; node++) {
        if (dominators->parent[node] & SOLE_HOLDER)
            dominators->beneath[dominators->parent[node] &= ~SOLE_HOLDER] += graph_bytes(tree->graph, node);
    }
    for (uint32_t number = tree->count - 1; number; number--) {
        node_id node = node_of[number], parent = dominator[number] ? node_of[dominator[number]] : NO_NODE;
        dominators->parent[node] = parent;
        if (parent != NO_NODE)
            dominators->beneath[parent] += dominators_retained(dominators, node);
    }
}

bool dominators_init(const struct graph *graph, const struct reach *reach, const struct progress *progress,
                     struct dominators *dominators, struct error *error)
{
    size_t size = (size_t)graph->node_count + 2;
    *dominators = (struct dominators){graph, column_create(size, sizeof *dominators->parent), NULL};
    struct tree tree = {.graph = graph,
                        .reach = reach,
                        .progress = progress,
                        .number = dominators->parent,
                        .predecessors = column_create_sparse(graph->edge_count, sizeof *tree.predecessors)};
    bool ready = tree.number && tree.predecessors;
    for (size_t i = 0; i < COLUMN_COUNT; i++) {
        tree.column[i] = column_create_sparse(size, sizeof *tree.column[i]);
        ready = ready && tree.column[i];
    }

    bool done = (ready || FAIL_MEMORY(error)) && progress_report(progress, phase, 0, 0, error) &&
                number_nodes(&tree, error);
    if (done) {
        list_predecessors(&tree);
        done = find_dominators(&tree, error);
    }
    column_destroy(tree.predecessors);
    for (size_t i = 0; i < COLUMN_COUNT; i++) {
        if (i != NODE && i != DOMINATOR)
            column_destroy(tree.column[i]);
    }
    done = done && ((dominators->beneath = column_create_sparse(size, sizeof *dominators->beneath)) ||
                    FAIL_MEMORY(error));
    if (done)
        sum_retained(&tree, dominators);
    column_destroy(tree.column[NODE]);
    column_destroy(tree.column[DOMINATOR]);
    return done;
}

void dominators_deinit(struct dominators *dominators)
{
    column_destroy(dominators->parent);
    column_destroy(dominators->beneath);
    *dominators = (struct dominators){0};
}
