#include "inspector/analysis/groups.h"

#include "inspector/base/column.h"

struct classifier {
    struct grouping *grouping;
    struct shape_cache shape_cache;
    struct index_map by_shape;
    uint32_t latest;       /* the previous cycle's group, which the next cycle is likely to share */
    uint32_t *class_group; /* for each type, 1 + the last group that listed it */
};

static bool add_group(struct classifier *classifier, struct shape shape, const node_id *members, size_t count)
{
    struct grouping *grouping = classifier->grouping;
    const struct graph *graph = grouping->scope.graph;
    struct group group = {.shape = shape,
                          .first_member = members[0],
                          .held_by = NO_GROUP,
                          .first_class = (uint32_t)grouping->classes.count,
                          .unsorted_index = (uint32_t)grouping->groups.count};
    for (size_t i = 0; i < count; i++) {
        type_id type = graph->type[members[i]];
        if (graph->types.items[type].kind != NODE_OBJECT ||
            classifier->class_group[type] == group.unsorted_index + 1)
            continue;
        classifier->class_group[type] = group.unsorted_index + 1;
        if (!VECTOR_PUSH(&grouping->classes, type))
            return false;
        group.class_count++;
    }
    classifier->latest = group.unsorted_index;
    return VECTOR_PUSH(&grouping->groups, group) &&
           index_map_put(&classifier->by_shape, shape.hash, group.unsorted_index);
}

static bool classify_cycle(void *context, const node_id *members, size_t count)
{
    struct classifier *classifier = context;
    struct grouping *grouping = classifier->grouping;
    struct shape shape = shape_of(&classifier->shape_cache, &grouping->scope, grouping->mark, members, count);
    if (!grouping->groups.count || grouping->groups.items[classifier->latest].shape.hash != shape.hash) {
        classifier->latest = index_map_get(&classifier->by_shape, shape.hash);
        if (classifier->latest == INDEX_NONE && !add_group(classifier, shape, members, count))
            return false;
    }
    grouping->groups.items[classifier->latest].cycles++;
    grouping->cycles++;
    return VECTOR_PUSH(&grouping->group_of_cycle, classifier->latest);
}

static bool classify_cycles(struct grouping *grouping, const struct progress *progress, struct error *error)
{
    const struct graph *graph = grouping->scope.graph;
    struct classifier classifier = {
        .grouping = grouping, .class_group = calloc(graph->types.count + 1, sizeof *classifier.class_group)};
    grouping->mark = column_create(graph->node_count, sizeof *grouping->mark);
    struct cycle_search request = {grouping->scope, grouping->mark, .visit = classify_cycle,
                                   .context = &classifier};
    bool done = shape_cache_init(graph, &classifier.shape_cache) && classifier.class_group && grouping->mark
                    ? find_cycles(&request, progress, error)
                    : FAIL_MEMORY(error);
    shape_cache_deinit(&classifier.shape_cache);
    index_map_deinit(&classifier.by_shape);
    free(classifier.class_group);
    return done;
}

/* The `unsorted_index` of the node's group, or NO_GROUP. */
static inline uint32_t unsorted_group_of(const struct grouping *grouping, node_id node)
{
    uint32_t mark = grouping->mark[node];
    if (mark >= MARK_FIRST_CYCLE)
        return grouping->group_of_cycle.items[mark - MARK_FIRST_CYCLE];
    return mark == MARK_ACYCLIC ? NO_GROUP : mark - 1;
}

struct assignment {
    struct grouping *grouping;
    node_id *stack;
    uint32_t *grouped_holders; /* live scope only: how many of each node's holders are in groups */
};

/* Adds a cycle member to its group, along with the acyclic nodes that it holds and that have no group yet. */
static inline void assign_from(const struct assignment *assignment, node_id member)
{
    struct grouping *grouping = assignment->grouping;
    const struct scope *scope = &grouping->scope;
    uint32_t number = unsorted_group_of(grouping, member);
    struct group *group = &grouping->groups.items[number];
    size_t depth = 0;
    for (assignment->stack[depth++] = member; depth;) {
        node_id node = assignment->stack[--depth];
        totals_add(&group->totals, scope->graph, node);
        group->node_count++;
        FOR_EACH_EDGE (scope->graph, node, edge) {
            node_id target = scope->graph->edge_target[edge];
            if (grouping->mark[target] == grouping->mark[node] || !scope_follows(scope, edge))
                continue;
            uint32_t owner = unsorted_group_of(grouping, target);
            if (owner != NO_GROUP) {
                if (owner != number)
                    grouping->groups.items[owner].held_by = number;
            } else if (!assignment->grouped_holders ||
                       ++assignment->grouped_holders[target] == scope->reach->count[target]) {
                grouping->mark[target] = number + 1;
                assignment->stack[depth++] = target;
            }
        }
    }
}

static bool assign_nodes(struct grouping *grouping)
{
    uint32_t nodes = grouping->scope.graph->node_count;
    bool live = grouping->scope.liveness == LIVENESS_LIVE;
    struct assignment assignment = {grouping, column_create(nodes, sizeof *assignment.stack),
                                    live ? column_create(nodes, sizeof *assignment.grouped_holders) : NULL};
    bool ready = assignment.stack && (assignment.grouped_holders || !live);
    for (node_id node = 0; ready && node < nodes; node++) {
        if (grouping->mark[node] >= MARK_FIRST_CYCLE)
            assign_from(&assignment, node);
    }
    column_destroy(assignment.stack);
    column_destroy(assignment.grouped_holders);
    return ready;
}

static bool list_nodes(struct grouping *grouping)
{
    uint32_t total = 0;
    for (size_t i = 0; i < grouping->groups.count; i++) {
        struct group *group = &grouping->groups.items[i];
        group->first_node = total += group->node_count;
    }
    if (!(grouping->nodes = column_create(total, sizeof *grouping->nodes)))
        return false;
    for (node_id node = grouping->scope.graph->node_count; node--;) {
        uint32_t number = unsorted_group_of(grouping, node);
        if (number != NO_GROUP)
            grouping->nodes[--grouping->groups.items[number].first_node] = node;
    }
    return true;
}

static int larger_first(const void *left, const void *right)
{
    const struct group *a = left, *b = right;
    int order = COMPARE(b->totals.bytes, a->totals.bytes);
    return order ? order : COMPARE(a->unsorted_index, b->unsorted_index);
}

static bool order_groups(struct grouping *grouping)
{
    if (!(grouping->sorted_index = calloc(grouping->groups.count, sizeof *grouping->sorted_index)))
        return false;
    VECTOR_SORT(&grouping->groups, larger_first);
    for (uint32_t i = 0; i < grouping->groups.count; i++)
        grouping->sorted_index[grouping->groups.items[i].unsorted_index] = i;
    for (uint32_t i = 0; i < grouping->groups.count; i++) {
        struct group *group = &grouping->groups.items[i];
        if (group->held_by != NO_GROUP)
            group->held_by = grouping->sorted_index[group->held_by];
    }
    return true;
}

bool grouping_init(const struct scope *scope, const struct progress *progress, struct grouping *grouping,
                   struct error *error)
{
    *grouping = (struct grouping){.scope = *scope};
    if (scope->liveness == LIVENESS_SUSPECTED && !scope->reach->any_suspected)
        return true;
    return classify_cycles(grouping, progress, error) &&
           (!grouping->cycles || (assign_nodes(grouping) && list_nodes(grouping) && order_groups(grouping)) ||
            FAIL_MEMORY(error));
}

void grouping_deinit(struct grouping *grouping)
{
    VECTOR_FREE(&grouping->groups);
    VECTOR_FREE(&grouping->classes);
    VECTOR_FREE(&grouping->group_of_cycle);
    column_destroy(grouping->nodes);
    column_destroy(grouping->mark);
    free(grouping->sorted_index);
    *grouping = (struct grouping){0};
}

uint32_t grouping_find(const struct grouping *grouping, node_id node)
{
    uint32_t number = grouping->cycles ? unsorted_group_of(grouping, node) : NO_GROUP;
    return number == NO_GROUP ? NO_GROUP : grouping->sorted_index[number];
}
