#include "inspector/graph/graph.h"

#include "inspector/base/column.h"
#include "inspector/graph/generated_names.h"

enum { FIRST_CAPACITY = 1024 };

void graph_deinit(struct graph *graph)
{
    column_destroy(graph->address);
    column_destroy(graph->count);
    column_destroy(graph->type);
    column_destroy(graph->size);
    column_destroy(graph->first_edge);
    column_destroy(graph->edge_target);
    column_destroy(graph->edge_label);
    VECTOR_FREE(&graph->late_edges);
    VECTOR_FREE(&graph->types);
    VECTOR_FREE(&graph->labels);
    VECTOR_FREE(&graph->roots);
    index_map_deinit(&graph->type_index);
    index_map_deinit(&graph->label_index);
    names_deinit(&graph->names);
    *graph = (struct graph){0};
}

static void *grown(struct graph *graph, void *column, uint32_t count, size_t element_size)
{
    void *larger = graph->failed ? NULL : column_grow(column, count, element_size);
    graph->failed = !larger;
    return larger ? larger : column;
}

static uint32_t next_capacity(struct graph *graph, uint32_t capacity, uint64_t wanted)
{
    uint64_t doubled = capacity ? (uint64_t)capacity * 2 : FIRST_CAPACITY;
    uint64_t larger = wanted > doubled ? wanted : doubled;
    graph->failed |= wanted > GRAPH_LIMIT;
    return (uint32_t)(larger < GRAPH_LIMIT ? larger : GRAPH_LIMIT);
}

bool graph_reserve_nodes(struct graph *graph, uint64_t count)
{
    if (count <= graph->node_capacity)
        return true;
    uint32_t capacity = next_capacity(graph, graph->node_capacity, count);
    graph->address = grown(graph, graph->address, capacity, sizeof *graph->address);
    graph->count = grown(graph, graph->count, capacity, sizeof *graph->count);
    graph->type = grown(graph, graph->type, capacity, sizeof *graph->type);
    graph->size = grown(graph, graph->size, capacity, sizeof *graph->size);
    graph->first_edge = grown(graph, graph->first_edge, capacity + 1, sizeof *graph->first_edge);
    if (!graph->failed)
        graph->node_capacity = capacity;
    return !graph->failed;
}

bool graph_reserve_edges(struct graph *graph, uint64_t count)
{
    if (count <= graph->edge_capacity)
        return true;
    uint32_t capacity = next_capacity(graph, graph->edge_capacity, count);
    graph->edge_target = grown(graph, graph->edge_target, capacity, sizeof *graph->edge_target);
    graph->edge_label = grown(graph, graph->edge_label, capacity, sizeof *graph->edge_label);
    if (!graph->failed)
        graph->edge_capacity = capacity;
    return !graph->failed;
}

static const char *intern_or_empty(struct graph *graph, const char *string)
{
    return names_intern(&graph->names, string ? string : "");
}

static bool same_type(const struct node_type *a, const struct node_type *b)
{
    return a->kind == b->kind && a->name == b->name && a->where == b->where && a->opaque == b->opaque;
}

type_id graph_type(struct graph *graph, const struct node_type *type)
{
    struct node_type own = *type;
    own.name = intern_or_empty(graph, type->name);
    own.where = names_intern(&graph->names, type->where);

    uint64_t key = hash_next((uintptr_t)own.name, (uintptr_t)own.where);
    for (uint32_t index; (index = index_map_get(&graph->type_index, key)) != INDEX_NONE; key++) {
        if (same_type(&graph->types.items[index], &own))
            return index;
    }
    type_id id = (type_id)graph->types.count;
    if (VECTOR_PUSH(&graph->types, own) && index_map_put(&graph->type_index, key, id))
        return id;
    graph->failed = true;
    return 0;
}

static bool same_label(const struct label *a, const struct label *b)
{
    return a->strength == b->strength && a->rank == b->rank && a->name == b->name && a->step == b->step &&
           a->access == b->access && a->where == b->where && a->remedy == b->remedy && a->key == b->key &&
           a->hidden == b->hidden && a->is_key == b->is_key;
}

/* The label's text must already be interned. If its `general` is NO_LABEL, it is its own. */
static label_id find_or_add_label(struct graph *graph, struct label label)
{
    uint64_t key = hash_next(hash_next((uintptr_t)label.name, (uintptr_t)label.where),
                             hash_next((uintptr_t)label.key, (uintptr_t)label.step));
    for (label_id id; (id = index_map_get(&graph->label_index, key)) != INDEX_NONE; key++) {
        if (same_label(graph_label_at(graph, id), &label))
            return id;
    }
    label_id id = (label_id)graph->labels.count << LABEL_STRENGTH_BITS | label.strength;
    if (label.general == NO_LABEL)
        label.general = id;
    if (label_index(id) == graph->labels.count && VECTOR_PUSH(&graph->labels, label) &&
        index_map_put(&graph->label_index, key, id))
        return id;
    graph->failed = true;
    return 0;
}

label_id graph_label(struct graph *graph, const struct label *label)
{
    struct label own = *label;
    own.name = intern_or_empty(graph, label->name);
    own.step = intern_or_empty(graph, label->step);
    own.access = intern_or_empty(graph, label->access);
    own.where = names_intern(&graph->names, label->where);
    own.remedy = names_intern(&graph->names, label->remedy);
    own.key = names_intern(&graph->names, label->key);

    struct label general = own;
    general.key = NULL;
    general.general = NO_LABEL;
    if (own.rank >= RANK_DYNAMIC)
        general.name = generalise_field_name(&graph->names, own.name, own.step);
    if (general.name != own.name)
        general.where = NULL;
    own.general = find_or_add_label(graph, general);
    return same_label(&own, &general) ? own.general : find_or_add_label(graph, own);
}

void graph_add_root(struct graph *graph, const struct root *root)
{
    if (root->node == NO_NODE)
        return;
    struct root own = *root;
    own.kind = intern_or_empty(graph, root->kind);
    own.name = intern_or_empty(graph, root->name);
    own.where = names_intern(&graph->names, root->where);
    graph->failed |= !VECTOR_PUSH(&graph->roots, own);
}

void graph_add_late_edge(struct graph *graph, node_id from, node_id to, label_id label)
{
    if (from != NO_NODE && to != NO_NODE)
        graph->failed |= !VECTOR_PUSH(&graph->late_edges, (struct late_edge){from, to, label});
}

static int compare_edges(const void *a, const void *b)
{
    const struct late_edge *left = a, *right = b;
    return left->from != right->from ? COMPARE(left->from, right->from) : COMPARE(left->to, right->to);
}

/* From the last row back, each row moves up by the number of late edges that come before it. */
static void insert_late_edges(struct graph *graph)
{
    size_t left = graph->late_edges.count;
    if (!left || !graph_reserve_edges(graph, (uint64_t)graph->edge_count + left))
        return;
    VECTOR_SORT(&graph->late_edges, compare_edges);
    const struct late_edge *late = graph->late_edges.items;
    uint32_t from = graph->edge_count, to = graph->edge_count += (uint32_t)left;
    for (node_id node = graph->rows; left && node--;) {
        for (; left && late[left - 1].from == node; left--) {
            graph->edge_target[--to] = late[left - 1].to;
            graph->edge_label[to] = late[left - 1].label;
        }
        while (from > graph->first_edge[node]) {
            graph->edge_target[--to] = graph->edge_target[--from];
            graph->edge_label[to] = graph->edge_label[from];
        }
        graph->first_edge[node] = to;
    }
    VECTOR_FREE(&graph->late_edges);
}

void graph_take_edges(struct graph *graph, edge_filter *wanted, const void *context, late_edge_list *taken)
{
    uint32_t kept = 0, edge = 0;
    for (node_id node = 0; node < graph->node_count; node++) {
        graph->first_edge[node] = kept;
        for (uint32_t end = graph->first_edge[node + 1]; edge < end; edge++) {
            struct late_edge each = {node, graph->edge_target[edge], graph->edge_label[edge]};
            if (wanted(context, node, edge)) {
                graph->failed |= !VECTOR_PUSH(taken, each);
            } else {
                graph->edge_target[kept] = each.to;
                graph->edge_label[kept++] = each.label;
            }
        }
    }
    graph->first_edge[graph->node_count] = graph->edge_count = kept;
}

static void trim_columns(struct graph *graph)
{
    uint32_t nodes = graph->node_capacity = graph->node_count,
             edges = graph->edge_capacity = graph->edge_count;
    graph->address = column_trim(graph->address, nodes, sizeof *graph->address);
    graph->count = column_trim(graph->count, nodes, sizeof *graph->count);
    graph->type = column_trim(graph->type, nodes, sizeof *graph->type);
    graph->size = column_trim(graph->size, nodes, sizeof *graph->size);
    graph->first_edge = column_trim(graph->first_edge, nodes + 1, sizeof *graph->first_edge);
    graph->edge_target = column_trim(graph->edge_target, edges, sizeof *graph->edge_target);
    graph->edge_label = column_trim(graph->edge_label, edges, sizeof *graph->edge_label);
    column_release_zeros(graph->type);
    column_release_zeros(graph->size);
    column_release_zeros(graph->edge_label);
}

bool graph_finish(struct graph *graph, struct error *error)
{
    if (graph->node_count == GRAPH_LIMIT || graph->edge_count == GRAPH_LIMIT)
        return FAIL(error, "the heap has over %u values or references, which is more than unknot can hold",
                    GRAPH_LIMIT - 1);
    if (!graph_reserve_nodes(graph, 1) || graph->failed || graph->names.failed)
        return FAIL_MEMORY(error);
    graph_begin_edges(graph, graph->node_count);
    insert_late_edges(graph);
    if (graph->failed)
        return FAIL_MEMORY(error);
    graph->first_edge[graph->node_count] = graph->edge_count;
    trim_columns(graph);
    return true;
}

bool graph_has_kind(const struct graph *graph, enum node_kind kind)
{
    for (size_t i = 0; i < graph->types.count; i++) {
        if (graph->types.items[i].kind == kind)
            return true;
    }
    return false;
}

bool graph_has_strength(const struct graph *graph, enum edge_strength strength)
{
    for (size_t i = 0; i < graph->labels.count; i++) {
        if (graph->labels.items[i].strength == strength)
            return true;
    }
    return false;
}

node_id graph_edge_source(const struct graph *graph, uint32_t edge)
{
    node_id low = 0, high = graph->node_count;
    while (high - low > 1) {
        node_id middle = low + (high - low) / 2;
        if (graph->first_edge[middle] <= edge)
            low = middle;
        else
            high = middle;
    }
    return low;
}
