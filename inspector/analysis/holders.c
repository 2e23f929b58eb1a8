/* Walks down the dominator tree, largest first, past every node that only passes on to a few large parts. */
#include "inspector/analysis/holders.h"

#include "inspector/base/column.h"

enum {
    LARGE_PERCENT = 10,   /* of its holder, for a part to be large */
    FIELDS_PERCENT = 50,  /* an object is passed if its large parts are this much of it */
    ELEMENT_PERCENT = 80, /* a container is passed if one element is this much of it */
    DEEPEST = 24,
    LOOK_AHEAD = 32,
    NESTING_LIMIT = 8,  /* containers nested deeper than this are a list */
    SHARED_PERCENT = 2, /* of all that is live, for a shared holder to be worth a line */
};

struct candidate {
    uint64_t bytes;
    node_id node;
    uint32_t depth;
};

/* The lists of children hold 1 + a node, and 0 at their end. A list starts with its largest. */
struct descent {
    const struct graph *graph;
    const struct dominators *dominators;
    const struct paths *paths;
    uint32_t *first_child, *next_sibling;
    VECTOR(struct candidate) queue; /* a binary heap */
};

static bool comes_first(struct candidate a, struct candidate b)
{
    return a.bytes != b.bytes ? a.bytes > b.bytes : a.node < b.node;
}

static bool enqueue(struct descent *descent, node_id node, uint32_t depth)
{
    struct candidate candidate = {descent->dominators->retained[node], node, depth};
    if (!VECTOR_PUSH(&descent->queue, candidate))
        return false;
    struct candidate *items = descent->queue.items;
    size_t at = descent->queue.count - 1;
    for (; at && comes_first(candidate, items[(at - 1) / 2]); at = (at - 1) / 2)
        items[at] = items[(at - 1) / 2];
    items[at] = candidate;
    return true;
}

static struct candidate dequeue(struct descent *descent)
{
    struct candidate *items = descent->queue.items, first = items[0], last = items[--descent->queue.count];
    size_t at = 0, count = descent->queue.count;
    for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && comes_first(items[child + 1], items[child]);
        if (!comes_first(items[child], last))
            break;
        items[at] = items[child];
    }
    items[at] = last;
    return first;
}

static void link_children(const struct descent *descent)
{
    const uint64_t *retained = descent->dominators->retained;
    for (node_id node = descent->graph->node_count; node--;) {
        node_id parent = descent->dominators->parent[node];
        if (parent == NO_NODE)
            continue;
        uint32_t *place = &descent->first_child[parent];
        if (*place && retained[*place - 1] > retained[node])
            place = &descent->next_sibling[*place - 1];
        descent->next_sibling[node] = *place;
        *place = node + 1;
    }
}

/* The label of the edge from a node's dominator to it; null if the path to it takes another way. */
static const struct label *label_from_dominator(const struct descent *descent, node_id node)
{
    if (paths_before(descent->paths, node) != descent->dominators->parent[node])
        return NULL;
    return graph_label_at(descent->graph, descent->graph->edge_label[descent->paths->via[node]]);
}

/* The head of a list or a tree is where its memory is, though its first link holds nearly all. */
static bool heads_recursive_structure(const struct descent *descent, node_id head)
{
    const struct graph *graph = descent->graph;
    const struct label *link = label_from_dominator(descent, descent->first_child[head] - 1);
    bool object = graph_kind(graph, head) == NODE_OBJECT;
    unsigned repeats = 0;
    node_id node = descent->first_child[head] - 1;
    for (unsigned step = 0; step < LOOK_AHEAD; step++) {
        uint32_t child = descent->first_child[node];
        if (graph->type[node] == graph->type[head]) {
            const struct label *next = child ? label_from_dominator(descent, child - 1) : NULL;
            bool declared = link && link->rank == RANK_DECLARED;
            repeats += next == link || (object && declared);
        }
        if (!child)
            break;
        node = child - 1;
    }
    return repeats >= (object ? 1 : NESTING_LIMIT);
}

static bool is_passed(const struct descent *descent, struct candidate candidate)
{
    const uint64_t *retained = descent->dominators->retained;
    if (!descent->first_child[candidate.node] || candidate.depth == DEEPEST)
        return false;
    uint64_t in_fields = 0, percent = candidate.bytes / 100;
    for (uint32_t child = descent->first_child[candidate.node]; child;
         child = descent->next_sibling[child - 1]) {
        uint64_t bytes = retained[child - 1];
        if (bytes < percent * LARGE_PERCENT)
            continue;
        const struct label *label = label_from_dominator(descent, child - 1);
        bool element = !label || label->rank == RANK_ELEMENT;
        bool section = label && label->key && descent->first_child[child - 1];
        if (!element || section || bytes >= percent * ELEMENT_PERCENT)
            in_fields += bytes;
    }
    return in_fields * 100 >= candidate.bytes * FIELDS_PERCENT &&
           !heads_recursive_structure(descent, candidate.node);
}

static struct holder describe(const struct descent *descent, struct candidate candidate)
{
    const type_id *type = descent->graph->type;
    struct holder holder = {.node = candidate.node, .bytes = candidate.bytes};
    uint32_t child = descent->first_child[candidate.node];
    holder.part_type = child ? type[child - 1] : 0;
    for (; child; child = descent->next_sibling[child - 1])
        holder.parts += type[child - 1] == holder.part_type;
    return holder;
}

static bool find_sole(struct descent *descent, size_t limit, holder_list *holders)
{
    link_children(descent);
    for (node_id node = 0; node < descent->graph->node_count; node++) {
        if (descent->dominators->parent[node] == NO_NODE && descent->paths->before[node] &&
            !enqueue(descent, node, 0))
            return false;
    }
    while (descent->queue.count && holders->count < limit) {
        struct candidate candidate = dequeue(descent);
        if (!candidate.bytes)
            break;
        if (!is_passed(descent, candidate)) {
            if (!VECTOR_PUSH(holders, describe(descent, candidate)))
                return false;
            continue;
        }
        for (uint32_t child = descent->first_child[candidate.node]; child;
             child = descent->next_sibling[child - 1]) {
            if (!enqueue(descent, child - 1, candidate.depth + 1))
                return false;
        }
    }
    return true;
}

static int larger_first(const void *left, const void *right)
{
    const struct holder *a = left, *b = right;
    return comes_first((struct candidate){a->bytes, a->node, 0}, (struct candidate){b->bytes, b->node, 0})
               ? -1
               : 1;
}

/* What a node's edges lead to first, and no one node retains. */
static struct holder shared_parts(const struct descent *descent, node_id node)
{
    const struct graph *graph = descent->graph;
    struct holder holder = {.node = node};
    FOR_EACH_EDGE (graph, node, edge) {
        node_id part = graph->edge_target[edge];
        if (descent->dominators->parent[part] != NO_NODE || descent->paths->via[part] != edge ||
            paths_before(descent->paths, part) != node)
            continue;
        holder.part_type = holder.parts ? holder.part_type : graph->type[part];
        holder.parts += graph->type[part] == holder.part_type;
        holder.bytes += descent->dominators->retained[part];
    }
    return holder;
}

static bool find_shared(const struct descent *descent, size_t limit, holder_list *holders)
{
    uint64_t live = 0;
    for (node_id node = 0; node < descent->graph->node_count; node++)
        live += descent->paths->before[node] ? graph_bytes(descent->graph, node) : 0;
    for (node_id node = 0; node < descent->graph->node_count; node++) {
        struct holder holder = shared_parts(descent, node);
        if (holder.parts > 1 && holder.bytes * 100 > live * SHARED_PERCENT && !VECTOR_PUSH(holders, holder))
            return false;
    }
    VECTOR_SORT(holders, larger_first);
    holders->count = holders->count < limit ? holders->count : limit;
    return true;
}

bool holdings_init(const struct graph *graph, const struct dominators *dominators, const struct paths *paths,
                   size_t limit, struct holdings *holdings, struct error *error)
{
    struct descent descent = {.graph = graph,
                              .dominators = dominators,
                              .paths = paths,
                              .first_child = column_create(graph->node_count, sizeof(uint32_t)),
                              .next_sibling = column_create(graph->node_count, sizeof(uint32_t))};
    *holdings = (struct holdings){0};
    bool found = descent.first_child && descent.next_sibling && find_sole(&descent, limit, &holdings->sole) &&
                 find_shared(&descent, limit, &holdings->shared);
    column_destroy(descent.first_child);
    column_destroy(descent.next_sibling);
    VECTOR_FREE(&descent.queue);
    return found || FAIL_MEMORY(error);
}

void holdings_deinit(struct holdings *holdings)
{
    VECTOR_FREE(&holdings->sole);
    VECTOR_FREE(&holdings->shared);
}
