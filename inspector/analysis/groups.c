#include "inspector/analysis/groups.h"

#include "inspector/analysis/twins.h"
#include "inspector/base/column.h"

#include <string.h>

/* A loop that leaks may make a few kinds of cycle by turns. Past this many original nodes, cycles are too
 * varied for twins to help. */
enum { PATTERNS = 4, ORIGINAL_LIMIT = 1 << 16 };

struct classifier {
    struct grouping *grouping;
    struct shape_cache shape_cache;
    struct index_map by_shape;
    uint32_t latest; /* the group of the cycle in hand */
    struct twin_pattern patterns[PATTERNS];
    uint32_t pattern_group[PATTERNS], patterns_set;
    struct totals pattern_totals[PATTERNS]; /* a twin's differ only in their bytes */
    struct twin twin;
    uint32_t *class_group; /* for each type, 1 + the last group that listed it */
};

/* The group that is to be added next. */
static struct group empty_group(const struct grouping *grouping, struct shape shape, node_id first_member)
{
    return (struct group){.shape = shape,
                          .first_member = first_member,
                          .held_by = NO_GROUP,
                          .first_class = (uint32_t)grouping->classes.count,
                          .unsorted_index = (uint32_t)grouping->groups.count};
}

/* Lists a class for the group that is being added, unless `class_group` shows that it is listed. */
static bool add_class(struct grouping *grouping, uint32_t *class_group, struct group *group, type_id type)
{
    if (class_group[type] == group->unsorted_index + 1)
        return true;
    class_group[type] = group->unsorted_index + 1;
    group->class_count++;
    return VECTOR_PUSH(&grouping->classes, type);
}

static bool add_group(struct classifier *classifier, struct shape shape, const node_id *members, size_t count)
{
    struct grouping *grouping = classifier->grouping;
    const struct graph *graph = grouping->scope.graph;
    struct group group = empty_group(grouping, shape, members[0]);
    group.shape_count = 1;
    for (size_t i = 0; i < count; i++) {
        if (graph_kind(graph, members[i]) == NODE_OBJECT &&
            !add_class(grouping, classifier->class_group, &group, graph->type[members[i]]))
            return false;
    }
    classifier->latest = group.unsorted_index;
    return VECTOR_PUSH(&grouping->groups, group) &&
           index_map_put(&classifier->by_shape, shape.hash, group.unsorted_index);
}

__attribute__((noinline)) static bool classify_original(struct classifier *classifier, const node_id *members,
                                                        size_t count)
{
    struct grouping *grouping = classifier->grouping;
    struct shape shape = shape_of(&classifier->shape_cache, &grouping->scope, grouping->mark, members, count);
    classifier->latest = index_map_get(&classifier->by_shape, shape.hash);
    if (classifier->latest == INDEX_NONE && !add_group(classifier, shape, members, count))
        return false;
    uint32_t slot = classifier->patterns_set % PATTERNS;
    if (grouping->originals.count + count > ORIGINAL_LIMIT ||
        !twin_pattern_set(&classifier->patterns[slot], &grouping->scope, grouping->mark, members, count)) {
        grouping->groups.items[classifier->latest].has_unlisted = true;
        return true;
    }
    classifier->pattern_group[slot] = classifier->latest;
    classifier->patterns_set++;
    classifier->pattern_totals[slot] = (struct totals){0};
    for (size_t i = 0; i < count; i++) {
        totals_add(&classifier->pattern_totals[slot], grouping->scope.graph, members[i]);
        if (!VECTOR_PUSH(&grouping->originals, members[i]))
            return false;
    }
    return true;
}

static inline void add_cycle(struct grouping *grouping, uint32_t number, size_t count, struct totals totals)
{
    struct group *group = &grouping->groups.items[number];
    group->cycles++;
    group->member_count += (uint32_t)count;
    totals_merge(&group->member_totals, &totals);
    if (number)
        grouping->group_of_cycle[grouping->cycles] = number;
    grouping->cycles++;
}

static bool has_exit(const struct grouping *grouping, node_id member)
{
    FOR_EACH_EDGE (grouping->scope.graph, member, edge) {
        if (scope_follows(&grouping->scope, edge) && !grouping_edge_on_cycle(grouping, member, edge))
            return true;
    }
    return false;
}

static bool classify_cycle(void *context, const node_id *members, size_t count)
{
    struct classifier *classifier = context;
    struct grouping *grouping = classifier->grouping;
    size_t slot = 0;
    while (slot < PATTERNS && !twin_pattern_matches(&classifier->patterns[slot], &grouping->scope,
                                                    grouping->mark, members, count))
        slot++;
    if (slot == PATTERNS && !classify_original(classifier, members, count))
        return false;
    struct totals totals = {0};
    for (size_t i = 0; i < count; i++) {
        totals_add(&totals, grouping->scope.graph, members[i]);
        grouping->has_exits = grouping->has_exits || has_exit(grouping, members[i]);
    }
    add_cycle(grouping, slot < PATTERNS ? classifier->pattern_group[slot] : classifier->latest, count,
              totals);
    return true;
}

static size_t recognise_twin(void *context, node_id start, uint32_t cycle)
{
    struct classifier *classifier = context;
    struct grouping *grouping = classifier->grouping;
    const struct graph *graph = grouping->scope.graph;
    struct twin *twin = &classifier->twin;
    for (size_t slot = 0; slot < PATTERNS; slot++) {
        const struct twin_pattern *pattern = &classifier->patterns[slot];
        if (!pattern->members.count || pattern->members.items[0].type != graph->type[start] ||
            !twin_pattern_follow(pattern, &grouping->scope, grouping->mark, start, cycle, twin))
            continue;
        struct totals totals = classifier->pattern_totals[slot];
        totals.bytes = twin->bytes;
        add_cycle(grouping, classifier->pattern_group[slot], pattern->members.count, totals);
        grouping->has_exits |= twin->has_exits;
        return pattern->members.count;
    }
    return 0;
}

static bool classify_cycles(struct grouping *grouping, const struct progress *progress, struct error *error)
{
    const struct graph *graph = grouping->scope.graph;
    struct classifier classifier = {
        .grouping = grouping, .class_group = calloc(graph->types.count + 1, sizeof *classifier.class_group)};
    grouping->mark = column_create(graph->node_count, sizeof *grouping->mark);
    grouping->group_of_cycle = column_create_sparse(graph->node_count, sizeof *grouping->group_of_cycle);
    struct cycle_search request = {grouping->scope, grouping->mark, .visit = classify_cycle,
                                   .context = &classifier, .recognise = recognise_twin};
    bool done = shape_cache_init(graph, &classifier.shape_cache) && classifier.class_group &&
                        grouping->mark && grouping->group_of_cycle
                    ? find_cycles(&request, progress, error)
                    : FAIL_MEMORY(error);
    for (size_t i = 0; i < PATTERNS; i++)
        twin_pattern_deinit(&classifier.patterns[i]);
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
        return grouping->group_of_cycle[mark - MARK_FIRST_CYCLE];
    return mark == MARK_ACYCLIC ? NO_GROUP : mark - 1;
}

struct assignment {
    struct grouping *grouping;
    node_id *stack;
    uint32_t *grouped_holders; /* live scope only: how many of each node's holders are in groups */
};

/* Gives a group the node that an edge leaves a cycle or a group's acyclic node for, unless it has a group.
 * Returns whether it did. */
static inline bool take_target(const struct assignment *assignment, uint32_t edge, uint32_t number)
{
    struct grouping *grouping = assignment->grouping;
    node_id target = grouping->scope.graph->edge_target[edge];
    if (!scope_follows(&grouping->scope, edge))
        return false;
    uint32_t owner = unsorted_group_of(grouping, target);
    if (owner != NO_GROUP && owner != number)
        grouping->groups.items[owner].held_by = number;
    if (owner != NO_GROUP || (assignment->grouped_holders &&
                              ++assignment->grouped_holders[target] != grouping->scope.reach->count[target]))
        return false;
    grouping->mark[target] = number + 1;
    return true;
}

/* Adds to each cycle's group the acyclic nodes that its members hold, and that have no group yet. */
static void assign_from_members(const struct assignment *assignment)
{
    struct grouping *grouping = assignment->grouping;
    const struct graph *graph = grouping->scope.graph;
    const uint32_t *mark = grouping->mark;
    for (node_id member = 0, end = graph->node_count; member < end; member++) {
        if (mark[member] < MARK_FIRST_CYCLE)
            continue;
        uint32_t number = unsorted_group_of(grouping, member);
        size_t depth = 0;
        for (node_id node = member;;) {
            FOR_EACH_EDGE (graph, node, edge) {
                if (mark[graph->edge_target[edge]] != mark[node] && take_target(assignment, edge, number))
                    assignment->stack[depth++] = graph->edge_target[edge];
            }
            if (!depth)
                break;
            node = assignment->stack[--depth];
            totals_add(&grouping->groups.items[number].totals, graph, node);
            grouping->groups.items[number].node_count++;
        }
    }
}

static bool assign_nodes(struct grouping *grouping)
{
    for (size_t i = 0; i < grouping->groups.count; i++) {
        struct group *group = &grouping->groups.items[i];
        group->totals = group->member_totals;
        group->node_count = group->member_count;
    }
    if (!grouping->has_exits)
        return true;
    uint32_t nodes = grouping->scope.graph->node_count;
    bool live = grouping->scope.liveness == LIVENESS_LIVE;
    struct assignment assignment = {grouping, column_create_sparse(nodes, sizeof *assignment.stack),
                                    live ? column_create(nodes, sizeof *assignment.grouped_holders) : NULL};
    bool ready = assignment.stack && (assignment.grouped_holders || !live);
    if (ready)
        assign_from_members(&assignment);
    column_destroy(assignment.stack);
    column_destroy(assignment.grouped_holders);
    return ready;
}

static bool list_nodes(struct grouping *grouping)
{
    struct group *groups = grouping->groups.items;
    uint32_t total = 0, latest = 0;
    for (size_t i = 0; i < grouping->groups.count; i++)
        groups[i].first_node = total += groups[i].node_count;
    node_id *nodes = grouping->nodes = column_create(total, sizeof *grouping->nodes);
    if (!nodes)
        return false;
    const uint32_t *mark = grouping->mark;
    const bool are_several = grouping->groups.count > 1;
    uint32_t first = groups[latest].first_node;
    for (node_id node = grouping->scope.graph->node_count; node--;) {
        if (!(mark[node] & ~MARK_ACYCLIC))
            continue;
        uint32_t number = are_several ? unsorted_group_of(grouping, node) : 0;
        if (number != latest) {
            groups[latest].first_node = first;
            first = groups[latest = number].first_node;
        }
        nodes[--first] = node;
    }
    groups[latest].first_node = first;
    return true;
}

static int by_group(const void *left, const void *right, void *grouping)
{
    return COMPARE(unsorted_group_of(grouping, *(const node_id *)left),
                   unsorted_group_of(grouping, *(const node_id *)right));
}

static void list_originals(struct grouping *grouping)
{
    if (grouping->originals.count)
        qsort_r(grouping->originals.items, grouping->originals.count, sizeof(node_id), by_group, grouping);
    for (uint32_t i = 0; i < grouping->originals.count; i++) {
        struct group *group =
            &grouping->groups.items[unsorted_group_of(grouping, grouping->originals.items[i])];
        if (!group->has_unlisted && !group->original_count++)
            group->first_original = i;
    }
}

static uint32_t group_rank(const void *context, node_id node)
{
    const struct grouping *grouping = context;
    return grouping->cycles && scope_has(&grouping->scope, node) ? unsorted_group_of(grouping, node)
                                                                 : NO_GROUP;
}

static void add_malloc_span(struct grouping *grouping, struct malloc_span span)
{
    uint32_t number = group_rank(grouping, span.first);
    bool shared = number != group_rank(grouping, span.last);
    grouping->malloc_bytes += span.bytes;
    if (number == NO_GROUP || (shared && grouping->scope.liveness == LIVENESS_LIVE))
        return;
    struct group *group = &grouping->groups.items[number];
    group->malloc_bytes += span.bytes;
    group->shared_malloc_bytes += shared ? span.bytes : 0;
    if (span.bytes > group->largest_malloc_span.bytes)
        group->largest_malloc_span = span;
}

static bool add_malloc_bytes(struct grouping *grouping)
{
    span_list spans = {0};
    bool done = !grouping->claims ||
                malloc_spans(grouping->claims, grouping->scope.reach, group_rank, grouping, &spans);
    grouping->malloc_bytes = 0;
    for (size_t i = 0; done && i < spans.count; i++) {
        if (scope_has(&grouping->scope, spans.items[i].first))
            add_malloc_span(grouping, spans.items[i]);
    }
    VECTOR_FREE(&spans);
    return done;
}

static int larger_first(const void *left, const void *right)
{
    const struct group *a = left, *b = right;
    int order = COMPARE(group_size(b), group_size(a));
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

static bool fill_groups(struct grouping *grouping)
{
    list_originals(grouping);
    return assign_nodes(grouping) && list_nodes(grouping) && add_malloc_bytes(grouping) &&
           order_groups(grouping);
}

static bool list_shapes(struct grouping *grouping)
{
    for (uint32_t i = 0; i < grouping->groups.count; i++) {
        const struct group *group = &grouping->groups.items[i];
        struct shape_totals shape = {group->shape.hash, group->cycles, group->totals.bytes,
                                     group->malloc_bytes, i};
        if (!VECTOR_PUSH(&grouping->shapes, shape))
            return false;
    }
    return true;
}

bool grouping_init(const struct scope *scope, const struct malloc_claims *claims,
                   const struct progress *progress, struct grouping *grouping, struct error *error)
{
    *grouping = (struct grouping){.scope = *scope, .claims = claims};
    if (scope->liveness == LIVENESS_SUSPECTED && !scope->reach->any_suspected)
        return true;
    return classify_cycles(grouping, progress, error) &&
           ((grouping->cycles ? fill_groups(grouping) && list_shapes(grouping)
                              : add_malloc_bytes(grouping)) ||
            FAIL_MEMORY(error));
}

struct merger {
    struct grouping *grouping;
    struct grouping by_shape; /* has taken over the grouping's earlier groups, classes and nodes */
    uint32_t *next_shape;     /* for each shape, the next one with the same leader, or 0 */
    uint32_t *class_group;    /* for each type, 1 + the last group that listed it */
};

/* Adds a group with the cycles and classes of all shapes that have this leader, and as yet no nodes. */
static bool add_merged_group(struct merger *merger, uint32_t leader)
{
    struct grouping *grouping = merger->grouping;
    const struct group *shapes = merger->by_shape.groups.items;
    struct group group = empty_group(grouping, shapes[leader].shape, shapes[leader].first_member);
    uint32_t shape = leader;
    do {
        group.shape_count++;
        group.cycles += shapes[shape].cycles;
        group.member_count += shapes[shape].member_count;
        totals_merge(&group.member_totals, &shapes[shape].member_totals);
        group.has_unlisted |= shapes[shape].has_unlisted;
        grouping->shapes.items[shape].group = group.unsorted_index;
        for (uint32_t i = 0; i < shapes[shape].class_count; i++) {
            type_id type = merger->by_shape.classes.items[shapes[shape].first_class + i];
            if (!add_class(grouping, merger->class_group, &group, type))
                return false;
        }
    } while ((shape = merger->next_shape[shape]));
    return VECTOR_PUSH(&grouping->groups, group);
}

static bool add_merged_groups(struct merger *merger, const uint32_t *leader)
{
    uint32_t count = (uint32_t)merger->by_shape.groups.count;
    for (uint32_t shape = count; shape--;) {
        if (leader[shape] != shape) {
            merger->next_shape[shape] = merger->next_shape[leader[shape]];
            merger->next_shape[leader[shape]] = shape;
        }
    }
    for (uint32_t shape = 0; shape < count; shape++) {
        if (leader[shape] == shape && !add_merged_group(merger, shape))
            return false;
    }
    return true;
}

/* Moves each cycle to its merged group, and takes the acyclic nodes out of their groups. */
static void move_cycles(struct grouping *grouping, const struct grouping *by_shape)
{
    for (size_t i = 0; i < grouping->cycles; i++) {
        uint32_t *group = &grouping->group_of_cycle[i];
        *group = grouping->shapes.items[by_shape->sorted_index[*group]].group;
    }
    for (size_t i = 0; i < by_shape->groups.count; i++) {
        const struct group *group = &by_shape->groups.items[i];
        for (uint32_t k = 0; k < group->node_count; k++) {
            node_id node = by_shape->nodes[group->first_node + k];
            if (!grouping_on_cycle(grouping, node))
                grouping->mark[node] = MARK_ACYCLIC;
        }
    }
}

/* The nodes are assigned again because `held_by` names only one holder, which may now be in the same group.
 * An acyclic node goes with the same cycle as before. */
bool grouping_merge(struct grouping *grouping, const uint32_t *leader)
{
    struct merger merger = {
        .grouping = grouping,
        .by_shape = {.groups = grouping->groups,
                     .classes = grouping->classes,
                     .nodes = grouping->nodes,
                     .sorted_index = grouping->sorted_index},
        .next_shape = calloc(grouping->groups.count, sizeof *merger.next_shape),
        .class_group = calloc(grouping->scope.graph->types.count + 1, sizeof *merger.class_group),
    };
    memset(&grouping->groups, 0, sizeof grouping->groups);
    memset(&grouping->classes, 0, sizeof grouping->classes);
    grouping->nodes = NULL;
    grouping->sorted_index = NULL;
    bool added = merger.next_shape && merger.class_group && add_merged_groups(&merger, leader);
    if (added)
        move_cycles(grouping, &merger.by_shape);
    grouping_deinit(&merger.by_shape);
    free(merger.next_shape);
    free(merger.class_group);
    if (!added || !fill_groups(grouping))
        return false;
    for (size_t i = 0; i < grouping->shapes.count; i++)
        grouping->shapes.items[i].group = grouping->sorted_index[grouping->shapes.items[i].group];
    return true;
}

void grouping_deinit(struct grouping *grouping)
{
    VECTOR_FREE(&grouping->shapes);
    VECTOR_FREE(&grouping->groups);
    VECTOR_FREE(&grouping->classes);
    VECTOR_FREE(&grouping->originals);
    column_destroy(grouping->group_of_cycle);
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
