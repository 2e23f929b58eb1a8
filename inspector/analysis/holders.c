/* Walks down the dominator tree, largest retained size first. A node whose size is mostly in a few large
 * children is not reported: the search descends into its children. */
#include "inspector/analysis/holders.h"

#include "inspector/base/column.h"

enum {
    LARGE_PERCENT = 10,   /* a child is large if it has this share of its parent's retained size */
    FIELDS_PERCENT = 50,  /* descend into an object if its large children have this share */
    ELEMENT_PERCENT = 80, /* descend into a container if one element has this share */
    MAX_DEPTH = 24,
    LOOK_AHEAD = 32,
    NESTING_LIMIT = 8,  /* containers nested this deep are treated as a linked list */
    SHARED_PERCENT = 2, /* a shared holder is reported above this share of the live bytes */
};

struct candidate {
    uint64_t bytes;
    node_id node;
    uint32_t depth;
};

/* `first_child` and `next_sibling` hold 1 + a node, or 0 at the end of a list. The largest child comes
 * first. */
struct holder_search {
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

static bool enqueue(struct holder_search *search, node_id node, uint32_t depth)
{
    struct candidate candidate = {dominators_retained(search->dominators, node), node, depth};
    if (!VECTOR_PUSH(&search->queue, candidate))
        return false;
    struct candidate *items = search->queue.items;
    size_t at = search->queue.count - 1;
    for (; at && comes_first(candidate, items[(at - 1) / 2]); at = (at - 1) / 2)
        items[at] = items[(at - 1) / 2];
    items[at] = candidate;
    return true;
}

static struct candidate dequeue(struct holder_search *search)
{
    struct candidate *items = search->queue.items, first = items[0], last = items[--search->queue.count];
    size_t at = 0, count = search->queue.count;
    for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && comes_first(items[child + 1], items[child]);
        if (!comes_first(items[child], last))
            break;
        items[at] = items[child];
    }
    items[at] = last;
    return first;
}

static void link_children(const struct holder_search *search)
{
    for (node_id node = search->graph->node_count; node--;) {
        node_id parent = search->dominators->parent[node];
        if (parent == NO_NODE)
            continue;
        uint32_t *place = &search->first_child[parent];
        if (*place && dominators_retained(search->dominators, *place - 1) >
                          dominators_retained(search->dominators, node))
            place = &search->next_sibling[*place - 1];
        search->next_sibling[node] = *place;
        *place = node + 1;
    }
}

/* The label of the edge from a node's dominator to the node. Null if the node's shortest path arrives from
 * another node. */
static const struct label *label_from_dominator(const struct holder_search *search, node_id node)
{
    if (paths_before(search->paths, node) != search->dominators->parent[node])
        return NULL;
    return graph_label_at(search->graph, search->graph->edge_label[search->paths->via[node]]);
}

/* Whether `head` starts a linked list or a tree. Such a structure is reported at its head, even though the
 * first link retains nearly all of it. */
static bool heads_recursive_structure(const struct holder_search *search, node_id head)
{
    const struct graph *graph = search->graph;
    const struct label *link = label_from_dominator(search, search->first_child[head] - 1);
    bool object = graph_kind(graph, head) == NODE_OBJECT;
    unsigned repeats = 0;
    node_id node = search->first_child[head] - 1;
    for (unsigned step = 0; step < LOOK_AHEAD; step++) {
        uint32_t child = search->first_child[node];
        if (graph->type[node] == graph->type[head]) {
            const struct label *next = child ? label_from_dominator(search, child - 1) : NULL;
            bool declared = link && link->rank == RANK_DECLARED;
            repeats += next == link || (object && declared);
        }
        if (!child)
            break;
        node = child - 1;
    }
    return repeats >= (object ? 1 : NESTING_LIMIT);
}

static bool should_descend(const struct holder_search *search, struct candidate candidate)
{
    if (!search->first_child[candidate.node] || candidate.depth == MAX_DEPTH)
        return false;
    uint64_t in_fields = 0, percent = candidate.bytes / 100;
    for (uint32_t child = search->first_child[candidate.node]; child;
         child = search->next_sibling[child - 1]) {
        uint64_t bytes = dominators_retained(search->dominators, child - 1);
        if (bytes < percent * LARGE_PERCENT)
            continue;
        const struct label *label = label_from_dominator(search, child - 1);
        bool element = !label || label->rank == RANK_ELEMENT;
        bool is_keyed_section = label && label->key && search->first_child[child - 1];
        if (!element || is_keyed_section || bytes >= percent * ELEMENT_PERCENT)
            in_fields += bytes;
    }
    return in_fields * 100 >= candidate.bytes * FIELDS_PERCENT &&
           !heads_recursive_structure(search, candidate.node);
}

static struct holder describe(const struct holder_search *search, struct candidate candidate)
{
    const type_id *type = search->graph->type;
    struct holder holder = {.node = candidate.node, .bytes = candidate.bytes};
    uint32_t child = search->first_child[candidate.node];
    holder.part_type = child ? type[child - 1] : 0;
    for (; child; child = search->next_sibling[child - 1])
        holder.parts += type[child - 1] == holder.part_type;
    return holder;
}

static bool find_sole(struct holder_search *search, node_id top, size_t limit, holder_list *holders)
{
    link_children(search);
    for (node_id node = 0; node < search->graph->node_count; node++) {
        if (search->dominators->parent[node] == top && search->paths->before[node] &&
            !enqueue(search, node, 0))
            return false;
    }
    while (search->queue.count && holders->count < limit) {
        struct candidate candidate = dequeue(search);
        if (!candidate.bytes)
            break;
        if (!should_descend(search, candidate)) {
            if (!VECTOR_PUSH(holders, describe(search, candidate)))
                return false;
            continue;
        }
        for (uint32_t child = search->first_child[candidate.node]; child;
             child = search->next_sibling[child - 1]) {
            if (!enqueue(search, child - 1, candidate.depth + 1))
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

/* Sums the children that no single node dominates, and whose shortest path comes through `node`. */
static struct holder shared_parts(const struct holder_search *search, node_id node)
{
    const struct graph *graph = search->graph;
    struct holder holder = {.node = node};
    FOR_EACH_EDGE (graph, node, edge) {
        node_id part = graph->edge_target[edge];
        if (search->dominators->parent[part] != NO_NODE || search->paths->via[part] != edge ||
            paths_before(search->paths, part) != node)
            continue;
        holder.part_type = holder.parts ? holder.part_type : graph->type[part];
        holder.parts += graph->type[part] == holder.part_type;
        holder.bytes += dominators_retained(search->dominators, part);
    }
    return holder;
}

static bool find_shared(const struct holder_search *search, size_t limit, holder_list *holders)
{
    uint64_t live = 0;
    for (node_id node = 0; node < search->graph->node_count; node++)
        live += search->paths->before[node] ? graph_bytes(search->graph, node) : 0;
    for (node_id node = 0; node < search->graph->node_count; node++) {
        struct holder holder = shared_parts(search, node);
        if (holder.parts > 1 && holder.bytes * 100 > live * SHARED_PERCENT && !VECTOR_PUSH(holders, holder))
            return false;
    }
    VECTOR_SORT(holders, larger_first);
    holders->count = holders->count < limit ? holders->count : limit;
    return true;
}

bool holdings_init_below(const struct graph *graph, const struct dominators *dominators,
                         const struct paths *paths, node_id node, size_t limit, struct holdings *holdings,
                         struct error *error)
{
    struct holder_search search = {.graph = graph,
                                   .dominators = dominators,
                                   .paths = paths,
                                   .first_child = column_create_sparse(graph->node_count, sizeof(uint32_t)),
                                   .next_sibling = column_create(graph->node_count, sizeof(uint32_t))};
    *holdings = (struct holdings){0};
    bool found = search.first_child && search.next_sibling &&
                 find_sole(&search, node, limit, &holdings->sole) &&
                 (node != NO_NODE || find_shared(&search, limit, &holdings->shared));
    column_destroy(search.first_child);
    column_destroy(search.next_sibling);
    VECTOR_FREE(&search.queue);
    return found || FAIL_MEMORY(error);
}

bool holdings_init(const struct graph *graph, const struct dominators *dominators, const struct paths *paths,
                   size_t limit, struct holdings *holdings, struct error *error)
{
    return holdings_init_below(graph, dominators, paths, NO_NODE, limit, holdings, error);
}

void holdings_deinit(struct holdings *holdings)
{
    VECTOR_FREE(&holdings->sole);
    VECTOR_FREE(&holdings->shared);
}
