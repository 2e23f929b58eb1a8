#include "inspector/analysis/shared_holders.h"

#include "inspector/analysis/opaque_retention.h"

enum { PATH_LIMIT = 64 };

struct holder_search {
    const struct holder_rows *rows;
    uint32_t *row_of_head; /* by class: the row, if the class is a head whose holders are wanted */
    struct index_map by_key;
    shared_holder_list *holders;
};

static bool count_reference(struct holder_search *search, struct shared_holder holder, uint64_t detail)
{
    uint64_t key = hash_next((uint64_t)holder.row << 32 | holder.class, detail);
    uint32_t place = index_map_get(&search->by_key, key);
    if (place == INDEX_NONE) {
        place = (uint32_t)search->holders->count;
        if (!VECTOR_PUSH(search->holders, holder) || !index_map_put(&search->by_key, key, place))
            return false;
    }
    search->holders->items[place].references++;
    return true;
}

/* A pointer from something that the row itself retains is no hold. */
static bool is_within_row(const struct holder_rows *rows, uint32_t class, uint32_t row)
{
    for (uint32_t steps = 0; class && steps < PATH_LIMIT; class = rows->classes[class].scope, steps++) {
        if (rows->subtrees[class].row == row)
            return true;
    }
    return false;
}

static uint32_t last_single_class(const struct path_class *classes, uint32_t class)
{
    for (uint32_t steps = 0; classes[class].now.count != 1 && classes[class].parent && steps < PATH_LIMIT;
         steps++)
        class = classes[class].parent;
    return class;
}

static bool add_edge(struct holder_search *search, uint32_t row, uint32_t source, struct path_step step)
{
    const struct graph *graph = search->rows->graph;
    struct shared_holder holder = {row, NO_ROOT, last_single_class(search->rows->classes, source), step, 0};
    label_id label = graph->edge_label[step.edge];
    if (holder.class != source || search->rows->classes[source].now.count != 1 ||
        (graph_label_at(graph, label)->rank <= RANK_ELEMENT &&
         search->rows->classes[search->rows->list.items[row].head].now.count != 1)) {
        holder.step.from = NO_NODE;
        label = NO_LABEL;
    }
    return is_within_row(search->rows, source, row) || is_within_row(search->rows, holder.class, row) ||
           count_reference(search, holder, label);
}

static bool add_edges(struct holder_search *search, const uint32_t *class_of, const struct reach *reach)
{
    const struct graph *graph = search->rows->graph;
    for (node_id node = 0; node < graph->node_count; node++) {
        FOR_EACH_EDGE (graph, node, edge) {
            uint32_t row = search->row_of_head[class_of[graph->edge_target[edge]]];
            if (row && reach->liveness[node] == LIVENESS_LIVE && edge_holds(graph, reach, edge) &&
                !add_edge(search, row, class_of[node], (struct path_step){node, edge}))
                return false;
        }
    }
    return true;
}

static bool add_roots(struct holder_search *search, const uint32_t *class_of, const struct reach *reach)
{
    const struct graph *graph = search->rows->graph;
    struct text name = {0};
    bool kept = true;
    for (uint32_t i = 0; kept && i < graph->roots.count; i++) {
        const struct root *root = &graph->roots.items[i];
        uint32_t class = class_of[root->node], row = search->row_of_head[class];
        /* A guessed root only names a value whose count shows a hold from outside. */
        if (!row || (!root_proves_liveness(graph, root) &&
                     (!search->rows->classes[class].shared || !node_starts_paths(graph, reach, root->node))))
            continue;
        text_clear(&name);
        append_without_numbers(&name, root->name);
        kept = count_reference(search, (struct shared_holder){row, i, ROOT_CLASS, {NO_NODE, 0}, 0},
                               hash_text(0, text_string(&name)));
    }
    text_deinit(&name);
    return kept;
}

/* Blocks that several values claim are held through the first and the last of those. */
static bool add_malloc_owners(struct holder_search *search, const struct path_class *class, uint32_t row)
{
    uint32_t owners[] = {class->parent, class->other_owner};
    for (size_t i = 0; i < 2; i++) {
        struct shared_holder holder = {
            row, NO_ROOT, last_single_class(search->rows->classes, owners[i]), {NO_NODE, 0}, 0};
        if (!count_reference(search, holder, NO_LABEL))
            return false;
    }
    return true;
}

static int in_report_order(const void *left, const void *right)
{
    const struct shared_holder *a = left, *b = right;
    if (a->row != b->row)
        return COMPARE(a->row, b->row);
    if (a->references != b->references)
        return COMPARE(b->references, a->references);
    if (a->root != b->root)
        return COMPARE(a->root, b->root);
    return a->class != b->class ? COMPARE(a->class, b->class) : COMPARE(a->step.edge, b->step.edge);
}

bool find_shared_holders(const struct holder_rows *rows, const uint32_t *class_of, const struct reach *reach,
                         shared_holder_list *holders)
{
    struct holder_search search = {rows, calloc(rows->class_count, sizeof *search.row_of_head),
                                   .holders = holders};
    bool kept = search.row_of_head;
    for (uint32_t i = ROOT_CLASS + 1; kept && i < rows->class_count; i++) {
        const struct path_class *class = &rows->classes[i];
        if (!rows->subtrees[i].is_head)
            continue;
        if (class->other_owner)
            kept = add_malloc_owners(&search, class, rows->subtrees[i].row);
        else if (class->shared || class->parent == ROOT_CLASS)
            search.row_of_head[i] = rows->subtrees[i].row;
    }
    kept = kept && add_edges(&search, class_of, reach) && add_roots(&search, class_of, reach);
    VECTOR_SORT(holders, in_report_order);
    free(search.row_of_head);
    index_map_deinit(&search.by_key);
    return kept;
}
