#include "inspector/analysis/lookup.h"
#include "ui/commands/advice.h"

/* How much of a node's reference count is explained by neither an edge nor a named root. */
static uint32_t unnamed_holds(const struct inspection *inspection, node_id node)
{
    const struct graph *graph = &inspection->heap.graph;
    uint32_t holds = reach_external_count(graph, &inspection->reach, node);
    for (size_t i = 0; i < graph->roots.count && holds; i++)
        holds -= graph->roots.items[i].node == node &&
                 (graph->roots.items[i].hold == HOLD_COUNTED || graph->uncounted);
    return holds;
}

/* An opaque object whose storage has a word that points to the node, or NO_NODE. */
static node_id suspected_holder(const struct graph *graph, node_id node)
{
    for (uint32_t edge = 0; edge < graph->edge_count; edge++) {
        if (graph->edge_target[edge] == node && label_strength(graph->edge_label[edge]) == EDGE_SUSPECTED)
            return graph_edge_source(graph, edge);
    }
    return NO_NODE;
}

static void say_unnamed(struct report *report, const struct inspection *inspection, node_id node)
{
    const struct heap *heap = &inspection->heap;
    uint32_t holds = unnamed_holds(inspection, node);
    node_id suspect = suspected_holder(&heap->graph, node);
    struct text title = {0};
    node_title(heap, node, &title);
    if (holds)
        say(report, "No named root leads to it. Something unnamed holds %s, %s.", text_string(&title),
            NOUN(holds, "time"));
    else
        say(report, "No named root leads to it. %s is %s.", text_string(&title),
            heap->graph.count[node] == COUNT_STATIC ? "static"
            : heap->graph.count[node]               ? "taken to be alive"
                                                    : "being released");
    if (suspect != NO_NODE) {
        text_clear(&title);
        node_title(heap, suspect, &title);
        report_link(report, link_to_node(&heap->graph, suspect));
        say(report, "That may be %s, whose storage points to it.", text_string(&title));
    }
    text_deinit(&title);
}

static void report_root(struct report *report, const struct inspection *inspection, const struct path *path)
{
    const struct root *root = path->root;
    json_count(report, "unnamed_holds", root ? 0 : unnamed_holds(inspection, path->start));
    if (!root) {
        json_null(report, "root");
        say_unnamed(report, inspection, path->start);
        return;
    }
    json_object(report, "root");
    json_string(report, "name", root->name);
    json_string(report, "kind", root->kind);
    json_string(report, "where", root->where);
    json_end(report);
    say(report, "The root is %s (%s%s%s).", root->name, root->kind, root->where ? "; " : "",
        root->where ? root->where : "");
}

/* Reports whether the path has a guessed step, through an opaque object's storage. */
static void report_guess(struct report *report, const struct inspection *inspection, const struct path *path)
{
    const struct heap *heap = &inspection->heap;
    const struct path_step *guess = NULL;
    for (size_t i = 0; i < path->steps.count; i++) {
        if (label_strength(heap->graph.edge_label[path->steps.items[i].edge]) == EDGE_SUSPECTED)
            guess = &path->steps.items[i];
    }
    json_flag(report, "guessed", guess != NULL);
    if (!guess)
        return;
    node_id held = heap->graph.edge_target[guess->edge];
    struct text text = {0};
    text_append(&text, "One step is a guess. Something unnamed holds ");
    node_title(heap, held, &text);
    text_format(&text, ", %s, and the storage of ", NOUN(unnamed_holds(inspection, held), "time"));
    node_title(heap, guess->from, &text);
    text_append(&text, " points to it.");
    say_wrapped(report, 0, text_string(&text));
    text_deinit(&text);
}

static void report_steps(struct report *report, struct heap *heap, const struct path *path)
{
    static const struct column columns[] = {{"depth", "depth", RIGHT}, {"step", "step", LEFT},
                                            {"edge", NULL, LEFT},      NODE_KEYS,
                                            {NULL, "leads to", LEFT},  {0}};
    struct table table;
    struct text step = {0};
    say_blank_line(report);
    table_begin(&table, report, "steps", columns);
    for (size_t depth = 0; depth <= path->steps.count; depth++) {
        const struct path_step *taken = depth ? &path->steps.items[depth - 1] : NULL;
        if (taken && !path_step_is_shown(path, depth - 1))
            continue;
        node_id node = taken ? heap->graph.edge_target[taken->edge] : path->start;
        text_clear(&step);
        if (taken)
            path_step_text(heap, *taken, &step);
        cell_count(&table, depth);
        cell_text(&table, taken ? text_string(&step) : path->root ? path->root->name : NULL);
        cell_text(&table,
                  taken ? graph_label_at(&heap->graph, heap->graph.edge_label[taken->edge])->name : NULL);
        cells_of_node(&table, heap, node);
        cell_title(&table, heap, node);
    }
    table_end(&table);
    text_deinit(&step);
}

static void report_path(struct report *report, struct inspection *inspection, const struct path *path,
                        node_id node, const char *title)
{
    struct text text = {0};
    path_text(&inspection->heap, path, &text);
    json_string(report, "path", text_string(&text));
    json_retained(report, inspection, node);
    say_as(report, LINE_STYLE_HEADING, "%s %s alive, and retains %s.", title,
           inspection->reach.liveness[node] == LIVENESS_LIVE ? "is" : "may be",
           retained_figure(inspection, node).text);
    if (path->root || path->steps.count)
        say_as(report, LINE_STYLE_CUT, "%s", text_string(&text));
    text_deinit(&text);
    report_root(report, inspection, path);
    struct write_sites sites;
    report->line.failed |= !written_at_path(&inspection->heap, path, &sites);
    say_written_at(report, 0, &sites);
    json_written_at(report, &sites);
    report_guess(report, inspection, path);
    report_steps(report, &inspection->heap, path);
}

static void report_cycle_of(struct report *report, const struct inspection *inspection, node_id node,
                            const char *title)
{
    enum liveness liveness = inspection->reach.liveness[node];
    uint32_t group_index =
        liveness == LIVENESS_LIVE ? NO_GROUP : grouping_find(&inspection->groupings[liveness], node);
    if (group_index == NO_GROUP) {
        json_null(report, "group");
        if (liveness == LIVENESS_GARBAGE)
            say_as(report, LINE_STYLE_HEADING, "%s is garbage: nothing reaches it, and no cycle holds it.",
                   title);
        if (liveness == LIVENESS_SUSPECTED) {
            say_blank_line(report);
            say_as(report, LINE_STYLE_HEADING, "It is suspected to be garbage: only garbage leads to it.");
        }
        return;
    }
    const char *relation = grouping_on_cycle(&inspection->groupings[liveness], node) ? "is on" : "hangs off";
    if (liveness == LIVENESS_GARBAGE) {
        say_as(report, LINE_STYLE_HEADING, "%s is garbage. It %s a cycle of group %u:", title, relation,
               group_index + 1);
    } else {
        say_blank_line(report);
        say_as(report, LINE_STYLE_HEADING,
               "It is suspected to be garbage. It %s a cycle of suspected group %u:", relation,
               group_index + 1);
    }
    say_blank_line(report);
    report_group(report, "group", inspection, liveness, group_index);
}

bool run_why(struct session *session, const struct request *request, struct report *report,
             struct error *error)
{
    struct inspection *inspection = session->inspection;
    node_id node;
    if (!find_node(inspection, request, report, &node, error))
        return false;
    enum liveness liveness = inspection->reach.liveness[node];
    struct path path = {0};
    if ((liveness != LIVENESS_LIVE && !inspection_cut_advice(inspection, liveness, error)) ||
        (liveness != LIVENESS_GARBAGE &&
         !(inspection_paths(inspection, error) && inspection_retention(inspection, error))))
        return false;
    if (liveness != LIVENESS_GARBAGE && !path_to(&inspection->heap.graph, &inspection->paths, node, &path))
        return FAIL_MEMORY(error);

    struct text title = {0};
    node_title(&inspection->heap, node, &title);
    begin_result(report, inspection);
    say_headline(report, inspection);
    json_node(report, &inspection->heap, node);
    json_string(report, "state", liveness_name(inspection, node));
    if (liveness == LIVENESS_GARBAGE)
        json_null(report, "path");
    else
        report_path(report, inspection, &path, node, text_string(&title));
    report_cycle_of(report, inspection, node, text_string(&title));
    text_deinit(&title);
    VECTOR_FREE(&path.steps);
    return true;
}
