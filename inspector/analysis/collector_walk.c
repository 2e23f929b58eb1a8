#include "inspector/analysis/collector_walk.h"

#include "inspector/base/column.h"

enum {
    DESCEND_PERCENT = 80, /* descend into a child that has this share of the structure */
    MAX_DEPTH = 12,
};

/* Each node enters `queue` once. The nodes before `done` have had their edges followed. */
struct traversal {
    const struct graph *graph;
    const struct reach *reach;
    struct collector_walk *walk;
    node_id *queue;
    uint32_t done, count;
};

static bool is_garbage(const struct traversal *traversal, node_id node)
{
    return traversal->reach->liveness[node] == LIVENESS_GARBAGE;
}

/* A collector has no need to visit a string or a static value, since neither can be part of a cycle. */
static bool is_followed(const struct graph *graph, uint32_t edge)
{
    label_id label = graph->edge_label[edge];
    node_id target = graph->edge_target[edge];
    return label_strength(label) == EDGE_COUNTED && !graph_label_at(graph, label)->hidden &&
           graph->count[target] != COUNT_STATIC && graph_kind(graph, target) != NODE_STRING;
}

static void enqueue(struct traversal *traversal, node_id node)
{
    if (traversal->walk->walked[node])
        return;
    traversal->walk->walked[node] = true;
    traversal->queue[traversal->count++] = node;
    if (!is_garbage(traversal, node))
        totals_add(&traversal->walk->live, traversal->graph, node);
}

static void drain(struct traversal *traversal, bool only_garbage)
{
    const struct graph *graph = traversal->graph;
    while (traversal->done < traversal->count) {
        node_id node = traversal->queue[traversal->done++];
        FOR_EACH_EDGE (graph, node, edge) {
            node_id target = graph->edge_target[edge];
            if (is_followed(graph, edge) && (!only_garbage || is_garbage(traversal, target)))
                enqueue(traversal, target);
        }
    }
}

/* Follows each edge that leaves the walked garbage, and credits its label with the values that it is the
 * first to reach. Returns the credit of the best label, which becomes the walk's entry. */
static uint64_t leave_garbage(struct traversal *traversal, uint64_t *credits)
{
    const struct graph *graph = traversal->graph;
    struct collector_walk *walk = traversal->walk;
    uint64_t best = 0;
    for (uint32_t i = 0, garbage = traversal->count; i < garbage; i++) {
        FOR_EACH_EDGE (graph, traversal->queue[i], edge) {
            if (!is_followed(graph, edge))
                continue;
            uint64_t before = walk->live.nodes, *credit = &credits[label_index(graph->edge_label[edge])];
            enqueue(traversal, graph->edge_target[edge]);
            drain(traversal, false);
            *credit += walk->live.nodes - before;
            if (*credit > best) {
                best = *credit;
                walk->entry = graph->edge_label[edge];
            }
        }
    }
    return best;
}

static void traverse(struct traversal *traversal, const possible_root_list *roots, uint64_t *credits)
{
    struct collector_walk *walk = traversal->walk;
    for (size_t i = 0; i < roots->count; i++) {
        if (is_garbage(traversal, roots->items[i])) {
            walk->garbage_roots++;
            enqueue(traversal, roots->items[i]);
        }
    }
    drain(traversal, true);
    uint64_t through_entry = leave_garbage(traversal, credits);
    for (size_t i = 0; i < roots->count; i++)
        enqueue(traversal, roots->items[i]);
    drain(traversal, false);
    if (through_entry * 2 <= walk->live.nodes)
        walk->entry = NO_LABEL;
}

bool collector_walk_init(const struct graph *graph, const struct reach *reach,
                         const possible_root_list *roots, struct collector_walk *walk, struct error *error)
{
    *walk = (struct collector_walk){.roots = roots->count,
                                    .entry = NO_LABEL,
                                    .walked = column_create(graph->node_count, sizeof(uint8_t))};
    struct traversal traversal = {.graph = graph,
                                  .reach = reach,
                                  .walk = walk,
                                  .queue = column_create(graph->node_count, sizeof(node_id))};
    uint64_t *credits = column_create(graph->labels.count, sizeof *credits);
    bool allocated = walk->walked && traversal.queue && credits;
    if (allocated)
        traverse(&traversal, roots, credits);
    column_destroy(traversal.queue);
    column_destroy(credits);
    return allocated || FAIL_MEMORY(error);
}

void collector_walk_deinit(struct collector_walk *walk)
{
    column_destroy(walk->walked);
    walk->walked = NULL;
}

/* A node's subtree in the tree of shortest paths. */
struct subtree {
    uint32_t objects, nodes; /* that are walked */
    uint32_t pending;        /* its children that are not yet summed, plus one until the loop reaches it */
};

static node_id parent_of(const struct paths *paths, node_id node)
{
    return paths->before[node] ? paths_before(paths, node) : NO_NODE;
}

static void sum_subtrees(const struct graph *graph, const struct paths *paths, const uint8_t *walked,
                         struct subtree *subtrees)
{
    for (node_id node = 0; node < graph->node_count; node++) {
        bool counts = walked[node] && paths->before[node];
        subtrees[node].objects = counts && graph_kind(graph, node) == NODE_OBJECT;
        subtrees[node].nodes = counts && kind_is_value(graph_kind(graph, node));
        subtrees[node].pending++;
        if (parent_of(paths, node) != NO_NODE)
            subtrees[parent_of(paths, node)].pending++;
    }
    for (node_id first = 0; first < graph->node_count; first++) {
        for (node_id node = first; !--subtrees[node].pending && parent_of(paths, node) != NO_NODE;) {
            node_id parent = parent_of(paths, node);
            subtrees[parent].objects += subtrees[node].objects;
            subtrees[parent].nodes += subtrees[node].nodes;
            node = parent;
        }
    }
}

/* The child that has nearly all of `whole` values, or NO_NODE. */
static node_id main_child(const struct graph *graph, const struct paths *paths,
                          const struct subtree *subtrees, node_id node, uint64_t whole)
{
    FOR_EACH_EDGE (graph, node, edge) {
        node_id child = graph->edge_target[edge];
        if (parent_of(paths, child) == node &&
            (uint64_t)subtrees[child].nodes * 100 >= whole * DESCEND_PERCENT)
            return child;
    }
    return NO_NODE;
}

/* Stops at the head of a linked list, which is an object that leads to another of its own class. */
static node_id descend(const struct graph *graph, const struct paths *paths, const struct subtree *subtrees,
                       node_id start)
{
    node_id node = start, object = NO_NODE;
    for (uint32_t depth = 0; depth < MAX_DEPTH; depth++) {
        object = graph_kind(graph, node) == NODE_OBJECT ? node : object;
        node_id child = main_child(graph, paths, subtrees, node, subtrees[start].nodes);
        if (child == NO_NODE)
            break;
        if (object != NO_NODE && graph->type[child] == graph->type[object])
            return object;
        node = child;
    }
    return node;
}

bool collector_walk_structure(const struct graph *graph, const struct paths *paths,
                              const struct collector_walk *walk, struct walked_structure *structure,
                              struct error *error)
{
    *structure = (struct walked_structure){.node = NO_NODE};
    struct subtree *subtrees = column_create(graph->node_count, sizeof *subtrees);
    if (!subtrees)
        return FAIL_MEMORY(error);
    sum_subtrees(graph, paths, walk->walked, subtrees);
    node_id largest = NO_NODE;
    for (node_id node = 0; node < graph->node_count; node++) {
        if (parent_of(paths, node) == NO_NODE &&
            subtrees[node].nodes > (largest == NO_NODE ? 0 : subtrees[largest].nodes))
            largest = node;
    }
    if (largest != NO_NODE) {
        node_id node = descend(graph, paths, subtrees, largest);
        *structure = (struct walked_structure){node, subtrees[node].objects, subtrees[node].nodes};
    }
    column_destroy(subtrees);
    return true;
}
