#include "inspector/analysis/holder_names.h"

#include "inspector/analysis/written_at.h"
#include "inspector/base/figure.h"

#include <string.h>

enum { PATTERN_STEPS = 12, LINK_STEPS = 8 };

static void append_node_path(const struct live_heap *live, node_id node, struct text *text)
{
    struct path path;
    if (path_to(&live->heap->graph, live->paths, node, &path))
        path_text(live->heap, &path, text);
    else
        text->failed = true;
    VECTOR_FREE(&path.steps);
}

static void append_start(const struct live_heap *live, const struct path_class *class, struct text *text)
{
    const struct graph *graph = &live->heap->graph;
    if (class->root != NO_ROOT)
        append_without_numbers(text, graph->roots.items[class->root].name);
    else
        text_format(text, "(%s)", graph->types.items[class->type].name);
}

void append_class_path(const struct live_heap *live, const struct path_class *classes, uint32_t class,
                       struct text *text)
{
    label_id steps[PATTERN_STEPS];
    size_t count = 0;
    for (; classes[class].parent && (classes[class].now.count != 1 || classes[class].other_owner);
         class = classes[class].parent) {
        if (classes[class].label != NO_LABEL && count++ < PATTERN_STEPS)
            steps[count - 1] = classes[class].label;
    }
    if (classes[class].now.count == 1 && (classes[class].parent || classes[class].root != NO_ROOT))
        append_node_path(live, classes[class].example, text);
    else
        append_start(live, &classes[class], text);
    if (count > PATTERN_STEPS)
        text_format(text, " ...%zu more steps... ", count - PATTERN_STEPS);
    for (size_t i = count < PATTERN_STEPS ? count : PATTERN_STEPS; i--;) {
        const struct label *label = graph_label_at(&live->heap->graph, steps[i]);
        text_append(text, label->key ? label->key : label->access);
    }
}

void append_chain_link(const struct live_heap *live, const struct path_class *chain, struct text *text)
{
    struct path_step steps[LINK_STEPS];
    struct text link = {0};
    size_t count = 0;
    node_id node = chain->link;
    while (count < LINK_STEPS && paths_before(live->paths, node) != NO_NODE &&
           (!count || live->heap->graph.type[node] != chain->type)) {
        steps[count++] = (struct path_step){paths_before(live->paths, node), live->paths->via[node]};
        node = paths_before(live->paths, node);
    }
    while (count--)
        path_step_text(live->heap, steps[count], &link);
    const char *whole = text_string(&link);
    text_append(text, whole + (strncmp(whole, "->", 2) == 0 ? 2 : *whole == '.'));
    text->failed |= link.failed;
    text_deinit(&link);
}

void append_shared_holder(const struct live_heap *live, const struct path_class *classes,
                          const struct shared_holder *holder, struct text *text)
{
    if (holder->root != NO_ROOT) {
        const char *name = live->heap->graph.roots.items[holder->root].name;
        if (holder->references == 1)
            text_append(text, name);
        else
            append_without_numbers(text, name);
        return;
    }
    append_class_path(live, classes, holder->class, text);
    if (holder->step.from != NO_NODE)
        path_step_text(live->heap, holder->step, text);
}

void append_values(const struct graph *graph, type_id type, uint64_t count, struct text *text)
{
    const struct node_type *found = &graph->types.items[type];
    if (found->kind == NODE_OBJECT || found->kind == NODE_RESOURCE)
        text_format(text, "%s %s", COUNT(count), found->name);
    else
        text_append(text, NOUN(count, found->name));
    if (found->is_code && found->where)
        text_format(text, " from %s", found->where);
}

static bool has_site(const struct write_sites *sites, const char *place)
{
    for (size_t i = 0; i < sites->count; i++) {
        if (strcmp(sites->places[i], place) == 0)
            return true;
    }
    return false;
}

/* Guesses are kept only while there is nothing better. The likeliest sites of each variable come first. */
static bool add_sites_of_path(const struct heap *heap, const struct path *path, struct write_sites *sites)
{
    enum { SITES_OF_EACH = 2 };
    struct write_sites more;
    if (!written_at_path(heap, path, &more))
        return false;
    if (!sites->count || (more.count && sites->guessed && !more.guessed)) {
        *sites = more;
        return true;
    }
    if (more.guessed != sites->guessed)
        return true;
    for (size_t i = 0; i < more.count; i++) {
        if (has_site(sites, more.places[i]))
            continue;
        if (sites->count < WRITE_SITE_LIMIT)
            sites->places[sites->count++] = more.places[i];
        else if (i < SITES_OF_EACH)
            sites->places[WRITE_SITE_LIMIT - SITES_OF_EACH + i] = more.places[i];
    }
    return true;
}

bool add_sites_of_node(const struct live_heap *live, node_id node, struct write_sites *sites)
{
    struct path path;
    bool done =
        path_to(&live->heap->graph, live->paths, node, &path) && add_sites_of_path(live->heap, &path, sites);
    VECTOR_FREE(&path.steps);
    return done;
}

bool add_sites_of_holder(const struct live_heap *live, const struct path_class *classes,
                         const struct shared_holder *holder, struct write_sites *sites)
{
    const struct graph *graph = &live->heap->graph;
    if (holder->root != NO_ROOT) {
        const struct root *root = &graph->roots.items[holder->root];
        return add_sites_of_path(live->heap, &(struct path){root, root->node, {0}}, sites);
    }
    struct path path;
    bool done = path_to(graph, live->paths, classes[holder->class].example, &path) &&
                (holder->step.from == NO_NODE || VECTOR_PUSH(&path.steps, holder->step)) &&
                add_sites_of_path(live->heap, &path, sites);
    VECTOR_FREE(&path.steps);
    return done;
}
