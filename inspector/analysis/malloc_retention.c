#include "inspector/analysis/malloc_retention.h"

#include "inspector/base/column.h"

/* Numbers the dominator tree in preorder. A node dominates the `size` nodes that are numbered from it. So
 * what dominates the first and the last of some nodes dominates them all. */
struct numbering {
    const node_id *parent;
    uint32_t count;
    node_id *upward; /* every node, with children before their parents */
    uint32_t *size, *number;
};

static void list_upward(const struct numbering *tree, uint32_t *waiting)
{
    size_t tail = 0;
    for (node_id node = 0; node < tree->count; node++) {
        if (tree->parent[node] != NO_NODE)
            waiting[tree->parent[node]]++;
    }
    for (node_id node = 0; node < tree->count; node++) {
        if (!waiting[node])
            tree->upward[tail++] = node;
    }
    for (size_t head = 0; head < tail; head++) {
        node_id node = tree->upward[head], parent = tree->parent[node];
        tree->size[node]++;
        if (parent == NO_NODE)
            continue;
        tree->size[parent] += tree->size[node];
        if (!--waiting[parent])
            tree->upward[tail++] = parent;
    }
}

static bool number_tree(struct numbering *tree)
{
    uint32_t *next = column_create(tree->count, sizeof *next), next_top = 0;
    tree->upward = column_create(tree->count, sizeof *tree->upward);
    tree->size = column_create(tree->count, sizeof *tree->size);
    tree->number = column_create(tree->count, sizeof *tree->number);
    bool ready = next && tree->upward && tree->size && tree->number;
    if (ready)
        list_upward(tree, next);
    for (uint32_t i = tree->count; ready && i--;) {
        node_id node = tree->upward[i];
        uint32_t *free_number = tree->parent[node] == NO_NODE ? &next_top : &next[tree->parent[node]];
        tree->number[node] = *free_number;
        *free_number += tree->size[node];
        next[node] = tree->number[node] + 1;
    }
    column_destroy(next);
    return ready;
}

static uint32_t preorder_rank(const void *context, node_id node)
{
    return ((const struct numbering *)context)->number[node];
}

static bool dominates(const struct numbering *tree, node_id above, node_id below)
{
    return above == NO_NODE || tree->number[below] - tree->number[above] < tree->size[above];
}

/* Climbs from both nodes in step, so that one deep node does not make the search long. */
static node_id common_dominator(const struct numbering *tree, node_id first, node_id last)
{
    for (node_id left = first, right = last;; left = tree->parent[left], right = tree->parent[right]) {
        if (dominates(tree, left, last))
            return left;
        if (dominates(tree, right, first))
            return right;
    }
}

static bool add_holdings(const struct numbering *tree, const span_list *spans, const uint64_t *beneath,
                         struct malloc_retention *retention)
{
    uint64_t *sum = column_create_sparse(tree->count, sizeof *sum);
    if (!sum)
        return false;
    retention->tree.beneath = sum;
    retention->owns_retained = true;
    for (size_t i = 0; i < spans->count; i++) {
        struct malloc_span span = spans->items[i];
        struct malloc_holding holding = {span, common_dominator(tree, span.first, span.last)};
        if (!VECTOR_PUSH(&retention->holdings, holding))
            return false;
        if (holding.dominator != NO_NODE)
            sum[holding.dominator] += span.bytes;
    }
    for (uint32_t i = 0; i < tree->count; i++) {
        node_id node = tree->upward[i];
        if (tree->parent[node] != NO_NODE && sum[node])
            sum[tree->parent[node]] += sum[node];
        if (beneath[node])
            sum[node] += beneath[node];
    }
    return true;
}

bool malloc_retention_init(const struct graph *graph, const struct reach *reach,
                           const struct dominators *dominators, const struct malloc_claims *claims,
                           struct malloc_retention *retention, struct error *error)
{
    *retention = (struct malloc_retention){.tree = *dominators};
    if (!claims->pointers.count)
        return true;
    struct numbering tree = {.parent = dominators->parent, .count = graph->node_count};
    span_list spans = {0};
    bool done = number_tree(&tree) && malloc_spans(claims, reach, preorder_rank, &tree, &spans) &&
                add_holdings(&tree, &spans, dominators->beneath, retention);
    VECTOR_FREE(&spans);
    column_destroy(tree.upward);
    column_destroy(tree.size);
    column_destroy(tree.number);
    return done || FAIL_MEMORY(error);
}

void malloc_retention_deinit(struct malloc_retention *retention)
{
    if (retention->owns_retained)
        column_destroy(retention->tree.beneath);
    VECTOR_FREE(&retention->holdings);
    *retention = (struct malloc_retention){0};
}
