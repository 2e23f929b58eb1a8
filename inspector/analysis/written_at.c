#include "inspector/analysis/written_at.h"

static bool ask_reader(const struct heap *heap, struct variable variable, node_id object, type_id held,
                       struct write_sites *sites)
{
    const struct node_type *type = &heap->graph.types.items[held];
    struct write_query query = {variable, object, type->kind == NODE_OBJECT && !type->where};
    *sites = (struct write_sites){0};
    return !variable.kind || !heap->reader->written_at || heap->reader->written_at(heap, &query, sites);
}

bool written_at_cut(const struct heap *heap, const struct cut *cut, struct write_sites *sites)
{
    return ask_reader(heap, graph_label_at(&heap->graph, cut->label)->variable, NO_NODE, cut->role.target,
                      sites);
}

bool written_at_path(const struct heap *heap, const struct path *path, struct write_sites *sites)
{
    const struct graph *graph = &heap->graph;
    size_t count = path->steps.count;
    node_id held = count ? graph->edge_target[path->steps.items[count - 1].edge] : path->start;
    while (count--) {
        struct path_step step = path->steps.items[count];
        struct variable variable = graph_label_at(graph, graph->edge_label[step.edge])->variable;
        if (variable.kind)
            return ask_reader(heap, variable, step.from, graph->type[held], sites);
        /* The outermost object after the variable is the one whose methods the code calls. */
        if (graph_kind(graph, step.from) == NODE_OBJECT)
            held = step.from;
    }
    return ask_reader(heap, path->root ? path->root->variable : (struct variable){0}, NO_NODE,
                      graph->type[held], sites);
}
