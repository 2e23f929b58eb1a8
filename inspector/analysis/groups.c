#include "inspector/analysis/groups.h"

#include "inspector/base/column.h"

struct sorter {
    struct grouping *grouping;
    struct shaper shaper;
    struct index_map by_shape;
    uint32_t latest;       /* the last cycle's group, which the next is likely to share */
    uint32_t *class_group; /* for each type, 1 + the last group that listed it */
};

static bool add_group(struct sorter *sorter, struct shape shape, const node_id *members, size_t count)
{
    struct grouping *grouping = sorter->grouping;
    const struct graph *graph = grouping->scope.graph;
    struct group group = {.shape = shape,
                          .first_member = members[0],
                          .held_by = NO_GROUP,
                          .first_class = (uint32_t)grouping->classes.count,
                          .discovered = (uint32_t)grouping->groups.count};
    for (size_t i = 0; i < count; i++) {
        type_id type = graph->type[members[i]];
        if (graph->types.items[type].kind != NODE_OBJECT || sorter->class_group[type] == group.discovered + 1)
            continue;
        sorter->class_group[type] = group.discovered + 1;
        if (!VECTOR_PUSH(&grouping->classes, type))
            return false;
        group.class_count++;
    }
    sorter->latest = group.discovered;
    return VECTOR_PUSH(&grouping->groups, group) &&
           index_map_put(&sorter->by_shape, shape.hash, group.discovered);
}

static bool sort_cycle(void *context, const node_id *members, size_t count)
{
    struct sorter *sorter = context;
    struct grouping *grouping = sorter->grouping;
    struct shape shape = shape_of(&sorter->shaper, &grouping->scope, grouping->mark, members, count);
    if (!grouping->groups.count || grouping->groups.items[sorter->latest].shape.hash != shape.hash) {
        sorter->latest = index_map_get(&sorter->by_shape, shape.hash);
        if (sorter->latest == INDEX_NONE && !add_group(sorter, shape, members, count))
            return false;
    }
    grouping->groups.items[sorter->latest].cycles++;
    grouping->cycles++;
    return VECTOR_PUSH(&grouping->cycle_group, sorter->latest);
}

static bool sort_cycles(struct grouping *grouping, const struct progress *progress, struct error *error)
{
    const struct graph *graph = grouping->scope.graph;
    struct sorter sorter = {.grouping = grouping,
                            .class_group = calloc(graph->types.count + 1, sizeof *sorter.class_group)};
    grouping->mark = column_create(graph->node_count, sizeof *grouping->mark);
    struct cycle_search request = {grouping->scope, grouping->mark, .visit = sort_cycle, .context = &sorter};
    bool done = shaper_init(graph, &sorter.shaper) && sorter.class_group && grouping->mark
                    ? find_cycles(&request, progress, error)
                    : FAIL_MEMORY(error);
    shaper_deinit(&sorter.shaper);
    index_map_deinit(&sorter.by_shape);
    free(sorter.class_group);
    return done;
}

/* A group's number before sorting, or NO_GROUP. */
static inline uint32_t discovered_group(const struct grouping *grouping, node_id node)
{
    uint32_t mark = grouping->mark[node];
    if (mark >= MARK_FIRST_CYCLE)
        return grouping->cycle_group.items[mark - MARK_FIRST_CYCLE];
    return mark == MARK_ACYCLIC ? NO_GROUP : mark - 1;
}

struct claimer {
    struct grouping *grouping;
    node_id *stack;
    uint32_t *claims; /* among live nodes: how many of each node's holders are in groups */
};

/* Adds a member to its group, and with it all that hangs off it and is not yet taken. */
static inline void claim_from(const struct claimer *claimer, node_id member)
{
    struct grouping *grouping = claimer->grouping;
    const struct scope *scope = &grouping->scope;
    uint32_t number = discovered_group(grouping, member);
    struct group *group = &grouping->groups.items[number];
    size_t depth = 0;
    for (claimer->stack[depth++] = member; depth;) {
        node_id node = claimer->stack[--depth];
        totals_add(&group->totals, scope->graph, node);
        group->node_count++;
        FOR_EACH_EDGE (scope->graph, node, edge) {
            node_id target = scope->graph->edge_target[edge];
            if (grouping->mark[target] == grouping->mark[node] || !scope_follows(scope, edge))
                continue;
            uint32_t owner = discovered_group(grouping, target);
            if (owner != NO_GROUP) {
                if (owner != number)
                    grouping->groups.items[owner].held_by = number;
            } else if (!claimer->claims || ++claimer->claims[target] == scope->reach->count[target]) {
                grouping->mark[target] = number + 1;
                claimer->stack[depth++] = target;
            }
        }
    }
}

static bool claim_nodes(struct grouping *grouping)
{
    uint32_t nodes = grouping->scope.graph->node_count;
    bool live = grouping->scope.liveness == LIVENESS_LIVE;
    struct claimer claimer = {grouping, column_create(nodes, sizeof *claimer.stack),
                              live ? column_create(nodes, sizeof *claimer.claims) : NULL};
    bool ready = claimer.stack && (claimer.claims || !live);
    for (node_id node = 0; ready && node < nodes; node++) {
        if (grouping->mark[node] >= MARK_FIRST_CYCLE)
            claim_from(&claimer, node);
    }
    column_destroy(claimer.stack);
    column_destroy(claimer.claims);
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
        uint32_t number = discovered_group(grouping, node);
        if (number != NO_GROUP)
            grouping->nodes[--grouping->groups.items[number].first_node] = node;
    }
    return true;
}

static int larger_first(const void *left, const void *right)
{
    const struct group *a = left, *b = right;
    int order = COMPARE(b->totals.bytes, a->totals.bytes);
    return order ? order : COMPARE(a->discovered, b->discovered);
}

static bool order_groups(struct grouping *grouping)
{
    if (!(grouping->sorted = calloc(grouping->groups.count, sizeof *grouping->sorted)))
        return false;
    VECTOR_SORT(&grouping->groups, larger_first);
    for (uint32_t i = 0; i < grouping->groups.count; i++)
        grouping->sorted[grouping->groups.items[i].discovered] = i;
    for (uint32_t i = 0; i < grouping->groups.count; i++) {
        struct group *group = &grouping->groups.items[i];
        if (group->held_by != NO_GROUP)
            group->held_by = grouping->sorted[group->held_by];
    }
    return true;
}

bool grouping_init(const struct scope *scope, const struct progress *progress, struct grouping *grouping,
                   struct error *error)
{
    *grouping = (struct grouping){.scope = *scope};
    if (scope->liveness == LIVENESS_SUSPECTED && !scope->reach->any_suspected)
        return true;
    return sort_cycles(grouping, progress, error) &&
           (!grouping->cycles || (claim_nodes(grouping) && list_nodes(grouping) && order_groups(grouping)) ||
            FAIL_MEMORY(error));
}

void grouping_deinit(struct grouping *grouping)
{
    VECTOR_FREE(&grouping->groups);
    VECTOR_FREE(&grouping->classes);
    VECTOR_FREE(&grouping->cycle_group);
    column_destroy(grouping->nodes);
    column_destroy(grouping->mark);
    free(grouping->sorted);
    *grouping = (struct grouping){0};
}

uint32_t grouping_find(const struct grouping *grouping, node_id node)
{
    uint32_t number = grouping->cycles ? discovered_group(grouping, node) : NO_GROUP;
    return number == NO_GROUP ? NO_GROUP : grouping->sorted[number];
}
