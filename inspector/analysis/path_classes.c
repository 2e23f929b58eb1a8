#include "inspector/analysis/path_classes.h"

#include "inspector/base/column.h"
#include "inspector/graph/reader.h"

#include <ctype.h>

enum {
    LOOK_BACK = 48,     /* the most steps that one link of a recursive structure may have */
    NESTING_LIMIT = 8,  /* containers nested this deep are a recursive structure */
    OUTLIER_PARTS = 50, /* an element needs 1/OUTLIER_PARTS of the heap to get a class of its own */
    SPARSE_SLOTS = 64,
    SPARSE_PARTS = 8,
};

struct classifier {
    const struct live_heap *live;
    const struct graph *graph;
    const struct dominators *tree;
    struct path_classes *classes;
    struct index_map by_key;
    uint64_t outlier_bytes;
    struct text text;
};

void append_without_numbers(struct text *text, const char *name)
{
    for (const char *at = name; *at;) {
        bool starts_number = isdigit((unsigned char)*at) && (at == name || !isalnum((unsigned char)at[-1]));
        const char *end = at + 1;
        while (starts_number && isdigit((unsigned char)*end))
            end++;
        text_append_bytes(text, starts_number ? "*" : at, 1);
        at = end;
    }
}

static uint64_t hash_root(struct classifier *classifier, uint32_t index, node_id node)
{
    if (index == NO_ROOT)
        return classifier->graph->count[node] == COUNT_STATIC;
    const struct root *root = &classifier->graph->roots.items[index];
    text_clear(&classifier->text);
    append_without_numbers(&classifier->text, root->name);
    append_without_numbers(&classifier->text, root->where ? root->where : "");
    return hash_text(hash_text(0, root->kind), text_string(&classifier->text));
}

static uint64_t hash_type(const struct graph *graph, type_id type)
{
    return hash_text(hash_text(0, graph->types.items[type].name), graph->types.items[type].where);
}

static bool is_element(const struct graph *graph, label_id label)
{
    return graph_label_at(graph, label)->rank <= RANK_ELEMENT;
}

static bool repeats(const struct graph *graph, const struct path_class *above, const struct path_class *class)
{
    return above->type == class->type && above->label != NO_LABEL && !above->other_owner &&
           graph_label_at(graph, above->label)->general == graph_label_at(graph, class->label)->general &&
           above->field == class->field;
}

/* The class higher on the path that a new class repeats, or ROOT_CLASS. That class must retain the new
 * values, or be shared in the same way. */
static uint32_t find_repetition(const struct classifier *classifier, const struct path_class *class)
{
    const struct path_class *classes = classifier->classes->list.items;
    bool is_object = classifier->graph->types.items[class->type].kind == NODE_OBJECT;
    uint32_t scope = class->scope, found = 0;
    for (uint32_t above = class->parent, steps = 0; above && steps < LOOK_BACK;
         above = classes[above].parent, steps++) {
        if (repeats(classifier->graph, &classes[above], class) &&
            (scope >= above || (classes[above].shared && scope == classes[above].scope)) &&
            ++found == (is_object ? 1 : NESTING_LIMIT))
            return above;
        scope = classes[above].scope < scope ? classes[above].scope : scope;
    }
    return ROOT_CLASS;
}

/* The first value of a list is reached by another field than the rest, so it has its own class. */
static void mark_chain_head(struct path_class *classes, uint32_t chain)
{
    enum { LONGEST_LINK = 6 };
    uint32_t above = classes[chain].parent;
    for (uint32_t steps = 0; above && steps < LONGEST_LINK; above = classes[above].parent, steps++) {
        if (classes[above].type == classes[chain].type) {
            classes[above].chain = chain;
            return;
        }
    }
}

static bool add_class(struct classifier *classifier, struct path_class class, uint64_t key, uint32_t *index)
{
    class_list *list = &classifier->classes->list;
    class.variant = hash_next(class.variant, class.shared);
    *index = (uint32_t)list->count;
    return VECTOR_PUSH(list, class) && index_map_put(&classifier->by_key, key, *index);
}

static void hash_step(struct classifier *classifier, struct path_class *class, node_id node)
{
    const struct graph *graph = classifier->graph;
    const struct label *label = class->label == NO_LABEL ? NULL : graph_label_at(graph, class->label);
    uint64_t step = hash_next(label ? hash_text(0, label->name) : hash_root(classifier, class->root, node),
                              hash_type(graph, class->type));
    class->outline = hash_next(classifier->classes->list.items[class->parent].outline, step);
    class->step = hash_text(step, label ? label->key : NULL) | 1;
}

/* One element that is much larger than the others has a class of its own, so that a report can name it. */
static bool is_outlier(const struct classifier *classifier, node_id node, node_id before, label_id label)
{
    const uint32_t *first_edge = classifier->graph->first_edge;
    return dominators_retained(classifier->tree, node) >= classifier->outlier_bytes &&
           classifier->tree->parent[node] == before &&
           graph_label_at(classifier->graph, label)->rank == RANK_ELEMENT &&
           !graph_label_at(classifier->graph, label)->key &&
           dominators_retained(classifier->tree, node) / 2 >=
               dominators_retained(classifier->tree, before) /
                   (first_edge[before + 1] - first_edge[before]) &&
           classifier->classes->list.items[classifier->classes->class_of[before]].link_count == 0;
}

static bool find_start_class(struct classifier *classifier, node_id node, uint32_t *index)
{
    struct path_class class = {.label = NO_LABEL,
                               .field = NO_LABEL,
                               .root = classifier->live->paths->via[node],
                               .type = classifier->graph->type[node],
                               .example = node};
    uint64_t key = hash_next(hash_root(classifier, class.root, node), class.type);
    if ((*index = index_map_get(&classifier->by_key, key)) != INDEX_NONE)
        return true;
    hash_step(classifier, &class, node);
    return add_class(classifier, class, key, index);
}

/* A key leads to a class, or with this bit, to the class that its values are folded into. */
#define FOLDED (UINT32_C(1) << 31)

static bool find_class(struct classifier *classifier, node_id node, node_id before, uint32_t *index)
{
    const struct graph *graph = classifier->graph;
    const uint32_t *class_of = classifier->classes->class_of;
    struct path_step step = {before, classifier->live->paths->via[node]};
    node_id dominator = classifier->tree->parent[node];
    label_id label = graph->edge_label[step.edge];
    uint32_t parent = class_of[before], scope = dominator == NO_NODE ? ROOT_CLASS : class_of[dominator];
    bool outlier = is_outlier(classifier, node, before, label);
    uint64_t key =
        hash_next(hash_next((uint64_t)parent << 32 | scope, (uint64_t)label << 32 | graph->type[node]),
                  outlier ? (uint64_t)node + 2 : dominator != before);
    if ((*index = index_map_get(&classifier->by_key, key)) != INDEX_NONE)
        return true;

    struct path_class *classes = classifier->classes->list.items;
    struct path_class class = {.parent = parent,
                               .scope = scope,
                               .shared = dominator != before,
                               .label = label,
                               .field = is_element(graph, label) ? classes[parent].field : label,
                               .root = NO_ROOT,
                               .type = graph->type[node],
                               .example = node};
    if ((*index = find_repetition(classifier, &class))) {
        mark_chain_head(classes, *index);
        return index_map_put(&classifier->by_key, key, *index |= FOLDED);
    }
    if (outlier) {
        text_clear(&classifier->text);
        path_step_text(classifier->live->heap, step, &classifier->text);
        class.variant = hash_text(0, text_string(&classifier->text));
    }
    hash_step(classifier, &class, node);
    return add_class(classifier, class, key, index);
}

static void add_table(const struct classifier *classifier, struct path_class *class, node_id node)
{
    struct heap *heap = classifier->live->heap;
    struct capacity capacity;
    if (!heap->reader->capacity || !heap->reader->capacity(heap, node, &capacity))
        return;
    class->now.entries += capacity.entries;
    class->slots += capacity.slots;
    if (capacity.slots >= SPARSE_SLOTS && capacity.entries <= capacity.slots / SPARSE_PARTS)
        class->sparse_bytes += graph_bytes(classifier->graph, node);
}

static bool classify(struct classifier *classifier, node_id node)
{
    node_id before = paths_before(classifier->live->paths, node);
    uint32_t index;
    if (!(before == NO_NODE ? find_start_class(classifier, node, &index)
                            : find_class(classifier, node, before, &index)))
        return false;
    struct path_class *class = &classifier->classes->list.items[index & ~FOLDED];
    classifier->classes->class_of[node] = index & ~FOLDED;
    class->now.count++;
    if (index & FOLDED)
        class->link = class->link_count++ ? class->link : node;
    else if (dominators_retained(classifier->tree, node) >
             dominators_retained(classifier->tree, class->example))
        class->example = node;
    if (classifier->live->reach->liveness[node] != LIVENESS_LIVE)
        return true;
    class->now.bytes += graph_bytes(classifier->graph, node);
    if (graph_kind(classifier->graph, node) != NODE_STRING)
        add_table(classifier, class, node);
    return true;
}

/* A node's dominator is on its path, so it is classified before the node too. */
static bool classify_nodes(struct classifier *classifier, node_id *stack, const struct progress *progress,
                           struct error *error)
{
    const struct paths *paths = classifier->live->paths;
    const uint32_t *class_of = classifier->classes->class_of;
    uint32_t count = classifier->graph->node_count;
    for (node_id node = 0; node < count; node++) {
        size_t depth = 0;
        if (!progress_tick(progress, "sorting values by path", node, count, error))
            return false;
        for (node_id at = node; at != NO_NODE && paths->before[at] && !class_of[at];
             at = paths_before(paths, at))
            stack[depth++] = at;
        while (depth) {
            if (!classify(classifier, stack[--depth]))
                return FAIL_MEMORY(error);
        }
    }
    return true;
}

static bool add_malloc_holding(struct classifier *classifier, struct malloc_holding holding)
{
    const uint32_t *class_of = classifier->classes->class_of;
    struct malloc_span span = holding.span;
    uint32_t index = holding.dominator == NO_NODE ? ROOT_CLASS : class_of[holding.dominator];
    if (holding.dominator != span.first && holding.dominator != span.last) {
        struct path_class class = {.parent = class_of[span.first],
                                   .scope = index,
                                   .shared = true,
                                   .other_owner = class_of[span.last],
                                   .label = NO_LABEL,
                                   .type = classifier->graph->type[span.first],
                                   .example = span.first};
        uint64_t key = hash_next((uint64_t) class.parent << 32 | class.scope, class.other_owner);
        class.outline = hash_word(classifier->classes->list.items[class.parent].outline);
        index = index_map_get(&classifier->by_key, key);
        if (index == INDEX_NONE && !add_class(classifier, class, key, &index))
            return false;
    }
    classifier->classes->list.items[index].now.bytes += span.bytes;
    classifier->classes->list.items[index].malloc_bytes += span.bytes;
    return true;
}

static bool add_malloc_holdings(struct classifier *classifier)
{
    const struct malloc_retention *retention = classifier->live->retention;
    for (size_t i = 0; i < retention->holdings.count; i++) {
        struct malloc_holding holding = retention->holdings.items[i];
        if (classifier->live->reach->liveness[holding.span.first] == LIVENESS_LIVE &&
            !add_malloc_holding(classifier, holding))
            return false;
    }
    return true;
}

static void set_identities(const struct classifier *classifier)
{
    const struct graph *graph = classifier->graph;
    uint64_t process = (uint64_t)image_pid(classifier->live->heap->image);
    for (size_t i = 1; i < classifier->classes->list.count; i++) {
        struct path_class *class = &classifier->classes->list.items[i];
        if (class->now.count == 1)
            class->identity = hash_next(hash_next(process, graph->address[class->example].raw),
                                        hash_type(graph, class->type));
    }
}

bool path_classes_init(const struct live_heap *live, const struct progress *progress,
                       struct path_classes *classes, struct error *error)
{
    const struct graph *graph = &live->heap->graph;
    struct classifier classifier = {live, graph, &live->retention->tree, classes,
                                    .outlier_bytes = live->heap->allocated_bytes / OUTLIER_PARTS};
    struct path_class root = {.label = NO_LABEL, .field = NO_LABEL, .example = NO_NODE, .now.count = 1};
    *classes = (struct path_classes){.class_of = column_create(graph->node_count, sizeof *classes->class_of)};
    node_id *stack = column_create_sparse(graph->node_count, sizeof *stack);
    bool done = ((classes->class_of && stack && VECTOR_PUSH(&classes->list, root)) || FAIL_MEMORY(error)) &&
                classify_nodes(&classifier, stack, progress, error) &&
                ((add_malloc_holdings(&classifier) && !classifier.text.failed) || FAIL_MEMORY(error));
    if (done)
        set_identities(&classifier);
    column_destroy(stack);
    index_map_deinit(&classifier.by_key);
    text_deinit(&classifier.text);
    return done;
}

void path_classes_deinit(struct path_classes *classes)
{
    VECTOR_FREE(&classes->list);
    column_destroy(classes->class_of);
    classes->class_of = NULL;
}
