#include "inspector/growth.h"

#include "inspector/analysis/cut_text.h"
#include "inspector/analysis/lookup.h"

#include <string.h>

enum {
    HOLDERS_COMPARED = 200,
    /* The most edges of one node to name while matching a path step. Naming an edge may walk the whole
     * node. */
    EDGES_NAMED = 256,
};

/* Finds or adds the change with this key. Returns null if memory ran out. */
static struct change *change_for(change_list *changes, struct index_map *known, uint64_t key)
{
    uint32_t place = index_map_get(known, key);
    if (place != INDEX_NONE)
        return &changes->items[place];
    if (!index_map_put(known, key, (uint32_t)changes->count) ||
        !VECTOR_PUSH(changes, (struct change){.node = NO_NODE, .group = NO_GROUP}))
        return NULL;
    return &changes->items[changes->count - 1];
}

static bool add_classes(struct inspection *inspection, int side, struct index_map *known,
                        change_list *changes, struct error *error)
{
    const struct census *census = inspection_census(inspection, error);
    for (size_t i = 0; census && i < census->rows.count; i++) {
        const struct census_row *row = &census->rows.items[i];
        const char *name = inspection->heap.graph.types.items[row->type].name;
        struct change *change = change_for(changes, known, hash_bytes(name, strlen(name)));
        if (!change)
            return FAIL_MEMORY(error);
        change->name = name;
        change->count[side] += row->count;
        change->bytes[side] += row->bytes;
    }
    return census != NULL;
}

static uint64_t hash_group(const struct inspection *inspection, uint32_t group)
{
    return hash_cuts(&inspection->heap.graph, &inspection->groupings[LIVENESS_GARBAGE].groups.items[group],
                     &inspection->cut_advice[LIVENESS_GARBAGE].advice[group]);
}

static const char *first_cut_name(const struct inspection *inspection, uint32_t group)
{
    const struct advice *advice = &inspection->cut_advice[LIVENESS_GARBAGE].advice[group];
    return graph_label_at(&inspection->heap.graph, advice->cuts.items[0].label)->name;
}

/* Both maps lead to indices in `changes`. */
struct group_matcher {
    struct index_map by_shape, by_cuts;
    change_list *changes;
};

/* Adds a change for each group, at the group's own index. */
static bool add_later_groups(const struct inspection *after, struct group_matcher *matcher)
{
    const struct grouping *grouping = &after->groupings[LIVENESS_GARBAGE];
    for (uint32_t i = 0; i < grouping->groups.count; i++) {
        const struct group *group = &grouping->groups.items[i];
        struct change change = {.name = first_cut_name(after, i),
                                .count[AFTER] = group->cycles,
                                .bytes[AFTER] = group->totals.bytes,
                                .node = advice_example(&after->cut_advice[LIVENESS_GARBAGE].advice[i], group),
                                .group = i};
        if (!VECTOR_PUSH(matcher->changes, change) ||
            !index_map_put(&matcher->by_cuts, hash_group(after, i), i))
            return false;
    }
    for (size_t i = 0; i < grouping->shapes.count; i++) {
        if (!index_map_put(&matcher->by_shape, grouping->shapes.items[i].hash,
                           grouping->shapes.items[i].group))
            return false;
    }
    return true;
}

/* An earlier shape counts for the later group that has it, even if other cuts were chosen for it this time. A
 * shape that is gone counts for the group with the same cuts. */
static bool add_earlier_shapes(const struct inspection *before, struct group_matcher *matcher)
{
    const struct grouping *grouping = &before->groupings[LIVENESS_GARBAGE];
    for (size_t i = 0; i < grouping->shapes.count; i++) {
        const struct shape_totals *shape = &grouping->shapes.items[i];
        uint32_t place = index_map_get(&matcher->by_shape, shape->hash);
        struct change *change = place != INDEX_NONE ? &matcher->changes->items[place]
                                                    : change_for(matcher->changes, &matcher->by_cuts,
                                                                 hash_group(before, shape->group));
        if (!change)
            return false;
        if (!change->name)
            change->name = first_cut_name(before, shape->group);
        change->count[BEFORE] += shape->cycles;
        change->bytes[BEFORE] += shape->bytes;
    }
    return true;
}

static bool add_groups(struct inspection *before, struct inspection *after, change_list *changes,
                       struct error *error)
{
    struct group_matcher matcher = {.changes = changes};
    bool done =
        inspection_cut_advice(before, LIVENESS_GARBAGE, error) &&
        inspection_cut_advice(after, LIVENESS_GARBAGE, error) &&
        ((add_later_groups(after, &matcher) && add_earlier_shapes(before, &matcher)) || FAIL_MEMORY(error));
    index_map_deinit(&matcher.by_shape);
    index_map_deinit(&matcher.by_cuts);
    return done;
}

static bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool step_text_equals(struct heap *heap, struct path_step step, const struct text *wanted)
{
    struct text text = {0};
    path_step_text(heap, step, &text);
    bool same = strcmp(text_string(&text), text_string(wanted)) == 0;
    text_deinit(&text);
    return same;
}

/* Follows one step of a path in the later heap, starting from a node of the earlier heap. The edge at the
 * same position in the row is tried first. */
static node_id retrace_step(struct heap *earlier, node_id from, struct heap *later, struct path_step step)
{
    const struct graph *graph = &earlier->graph;
    const struct label *wanted = graph_label_at(&later->graph, later->graph.edge_label[step.edge]);
    uint32_t first = graph->first_edge[from], count = graph->first_edge[from + 1] - first;
    uint32_t place = step.edge - later->graph.first_edge[step.from], named = 0;
    struct text text = {0};
    node_id found = NO_NODE;
    path_step_text(later, step, &text);
    for (uint32_t i = 0; i < count && named < EDGES_NAMED && found == NO_NODE; i++) {
        uint32_t edge = first + (place + i) % count;
        const struct label *label = graph_label_at(graph, graph->edge_label[edge]);
        if (!same_text(label->key, wanted->key) || !same_text(label->name, wanted->name))
            continue;
        named++;
        found = step_text_equals(earlier, (struct path_step){from, edge}, &text) ? graph->edge_target[edge]
                                                                                 : NO_NODE;
    }
    text_deinit(&text);
    return found;
}

static node_id retrace_start(const struct graph *earlier, const struct graph *later, const struct path *path)
{
    node_id found = NO_NODE;
    const char *type = graph_type_of(later, path->start)->name;
    /* Root names can repeat, as with a local variable in several frames. Prefer the root whose node has the
     * same address. */
    for (size_t i = 0; path->root && i < earlier->roots.count; i++) {
        const struct root *root = &earlier->roots.items[i];
        if (same_text(root->name, path->root->name) && same_text(root->kind, path->root->kind) &&
            (found == NO_NODE || earlier->address[root->node].raw == later->address[path->start].raw))
            found = root->node;
    }
    if (!path->root)
        found = node_with_address(earlier, later->address[path->start]);
    return found != NO_NODE && (path->root || same_text(graph_type_of(earlier, found)->name, type)) ? found
                                                                                                    : NO_NODE;
}

static bool add_holder(struct inspection *before, struct inspection *after, const struct holder *holder,
                       change_list *changes)
{
    struct path path;
    struct change change = {.name = path_name(&after->heap, &after->paths, holder->node),
                            .bytes[AFTER] = holder->bytes,
                            .node = holder->node,
                            .group = NO_GROUP};
    bool found = path_to(&after->heap.graph, &after->paths, holder->node, &path) && change.name;
    node_id node = found ? retrace_start(&before->heap.graph, &after->heap.graph, &path) : NO_NODE;
    for (size_t i = 0; i < path.steps.count && node != NO_NODE; i++)
        node = retrace_step(&before->heap, node, &after->heap, path.steps.items[i]);
    VECTOR_FREE(&path.steps);
    change.bytes[BEFORE] = node == NO_NODE ? 0 : dominators_retained(&before->dominators, node);
    return found && VECTOR_PUSH(changes, change);
}

static bool add_holders(struct inspection *before, struct inspection *after, change_list *changes,
                        struct error *error)
{
    struct holdings holdings;
    bool ok = inspection_holdings(after, HOLDERS_COMPARED, &holdings, error) &&
              inspection_dominators(before, error);
    for (size_t i = 0; ok && i < holdings.sole.count; i++)
        ok = add_holder(before, after, &holdings.sole.items[i], changes) || FAIL_MEMORY(error);
    holdings_deinit(&holdings);
    return ok;
}

static int most_growth_first(const void *left, const void *right)
{
    const struct change *a = left, *b = right;
    int order = COMPARE(change_in(b->bytes), change_in(a->bytes));
    return order ? order : strcmp(a->name, b->name);
}

static void keep_changed(change_list *changes)
{
    size_t kept = 0;
    for (size_t i = 0; i < changes->count; i++) {
        if (change_in(changes->items[i].bytes) || change_in(changes->items[i].count))
            changes->items[kept++] = changes->items[i];
    }
    changes->count = kept;
    VECTOR_SORT(changes, most_growth_first);
}

bool growth_init(struct inspection *before, struct inspection *after, struct growth *growth,
                 struct error *error)
{
    *growth = (struct growth){0};
    if (before->heap.reader != after->heap.reader)
        return FAIL(error, "one capture is of %s and the other of %s; compare two of the same program",
                    before->heap.runtime, after->heap.runtime);
    struct index_map classes = {0};
    const struct findings *earlier = inspection_findings(before, error);
    bool done = earlier && inspection_compare(after, earlier, &growth->findings, error) &&
                add_classes(before, BEFORE, &classes, &growth->classes, error) &&
                add_classes(after, AFTER, &classes, &growth->classes, error);
    index_map_deinit(&classes);
    keep_changed(&growth->classes);
    return done;
}

bool growth_add_groups_and_holders(struct inspection *before, struct inspection *after, struct growth *growth,
                                   struct error *error)
{
    if (!add_groups(before, after, &growth->groups, error) ||
        !add_holders(before, after, &growth->holders, error))
        return false;
    keep_changed(&growth->holders);
    keep_changed(&growth->groups);
    return true;
}

void growth_deinit(struct growth *growth)
{
    findings_deinit(&growth->findings);
    VECTOR_FREE(&growth->classes);
    VECTOR_FREE(&growth->holders);
    VECTOR_FREE(&growth->groups);
}
