#include "inspector/analysis/paths.h"

#include "inspector/analysis/lookup.h"
#include "inspector/analysis/opaque_retention.h"
#include "inspector/base/column.h"
#include "inspector/graph/reader.h"

struct search {
    const struct graph *graph;
    struct paths *paths;
    node_id *queue;
    size_t head, tail;
};

static void reach_node(struct search *search, node_id node, node_id before, uint32_t via)
{
    if (search->paths->before[node])
        return;
    search->paths->before[node] = before + 1;
    search->paths->via[node] = via;
    if (graph_has_edges(search->graph, node))
        search->queue[search->tail++] = node;
}

static void search_breadth_first(struct search *search, const struct reach *reach)
{
    const struct graph *graph = search->graph;
    while (search->head < search->tail) {
        node_id node = search->queue[search->head++];
        FOR_EACH_EDGE (graph, node, edge) {
            node_id target = graph->edge_target[edge];
            if (edge_holds(graph, reach, edge) && reach->liveness[target] != LIVENESS_GARBAGE)
                reach_node(search, target, node, edge);
        }
    }
}

bool paths_init(const struct graph *graph, const struct reach *reach, struct paths *paths,
                struct error *error)
{
    paths->before = column_create(graph->node_count, sizeof *paths->before);
    paths->via = column_create(graph->node_count, sizeof *paths->via);
    struct search search = {graph, paths, column_create_sparse(graph->node_count, sizeof(node_id)), 0, 0};
    if (!paths->before || !paths->via || !search.queue) {
        column_destroy(search.queue);
        return FAIL_MEMORY(error);
    }

    const struct root *roots = graph->roots.items;
    for (uint32_t i = 0; i < graph->roots.count; i++) {
        if (roots[i].hold != HOLD_AMBIGUOUS)
            reach_node(&search, roots[i].node, roots[i].node, i);
    }
    search_breadth_first(&search, reach);
    for (uint32_t i = 0; i < graph->roots.count; i++) {
        if (node_starts_paths(graph, reach, roots[i].node))
            reach_node(&search, roots[i].node, roots[i].node, i);
    }
    search_breadth_first(&search, reach);
    for (node_id node = 0; node < graph->node_count; node++) {
        if (node_starts_paths(graph, reach, node))
            reach_node(&search, node, node, NO_ROOT);
    }
    search_breadth_first(&search, reach);
    column_destroy(search.queue);
    return true;
}

void paths_deinit(struct paths *paths)
{
    column_destroy(paths->before);
    column_destroy(paths->via);
    *paths = (struct paths){0};
}

bool path_to(const struct graph *graph, const struct paths *paths, node_id node, struct path *path)
{
    size_t length = 0;
    *path = (struct path){.start = node};
    for (; paths_before(paths, path->start) != NO_NODE; length++)
        path->start = paths_before(paths, path->start);
    if (paths->via[path->start] != NO_ROOT)
        path->root = &graph->roots.items[paths->via[path->start]];
    if (!VECTOR_RESERVE(&path->steps, length))
        return false;
    for (path->steps.count = length; length; node = paths_before(paths, node))
        path->steps.items[--length] = (struct path_step){paths_before(paths, node), paths->via[node]};
    return true;
}

void path_step_text(struct heap *heap, struct path_step step, struct text *text)
{
    if (heap->reader->name_step && heap->reader->name_step(heap, step.from, step.edge, text))
        return;
    const struct label *label = graph_label_at(&heap->graph, heap->graph.edge_label[step.edge]);
    text_append(text, label->key ? label->key : label->access);
}

void path_text(struct heap *heap, const struct path *path, struct text *text)
{
    if (path->root) {
        text_append(text, path->root->name);
    } else {
        text_append(text, "(");
        node_title(heap, path->start, text);
        text_append(text, ")");
    }
    for (size_t i = 0; i < path->steps.count; i++) {
        if (path_step_is_shown(path, i))
            path_step_text(heap, path->steps.items[i], text);
        else if (i == PATH_HEAD)
            text_format(text, " ...%zu more steps... ", path->steps.count - PATH_HEAD - PATH_TAIL);
    }
}

const char *path_name(struct heap *heap, const struct paths *paths, node_id node)
{
    struct path path;
    struct text text = {0};
    bool found = path_to(&heap->graph, paths, node, &path);
    if (found)
        path_text(heap, &path, &text);
    const char *name = found && !text.failed ? names_intern(&heap->graph.names, text_string(&text)) : NULL;
    VECTOR_FREE(&path.steps);
    text_deinit(&text);
    return name;
}
