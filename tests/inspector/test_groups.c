#include "graphs.h"

#include <string.h>

enum { SEEDS = 6000 };

/* Copies of one small cycle, of which some differ by an edge, a class or a holder, and some hold strings. */
static void fixture_repeats(struct fixture *fixture, uint64_t seed)
{
    static const char *const fields[] = {"$a", "$b"};
    enum { COPIES = 8, MOST_MEMBERS = 4 };
    uint64_t noise = seed, plan = seed;
    node_id members = 1 + (node_id)next_random(&plan, MOST_MEMBERS), objects = members * COPIES;
    fixture_init(fixture);
    for (node_id node = 0; node < objects; node++)
        fixture_node(fixture, next_random(&noise, 20) ? "Link" : "Other", 1 + next_random(&noise, 3));
    for (node_id node = 0; node < objects; node++) {
        node_id first = node - node % members;
        uint64_t same = plan + node % members;
        for (uint64_t edge = 0, edges = 1 + next_random(&same, 2); edge < edges; edge++) {
            node_id usual = first + (node_id)(edge ? next_random(&same, members) : (node + 1) % members);
            const char *field = fields[next_random(&same, 2)];
            if (next_random(&noise, 12) == 0)
                fixture_edge(fixture, node, field, (node_id)next_random(&noise, objects));
            if (next_random(&noise, 12) == 0 && fixture->graph->node_count < RANDOM_NODES)
                fixture_edge(fixture, node, field, fixture_node(fixture, "string", 100));
            if (next_random(&noise, 20))
                fixture_edge(fixture, node, field, usual);
        }
    }
    for (node_id node = 0; node < objects; node++) {
        if (!fixture->graph->count[node] || next_random(&noise, 20) == 0)
            fixture_hold(fixture, node, NULL);
    }
}

static void fixture_for_seed(struct fixture *fixture, uint64_t seed)
{
    bool held[RANDOM_NODES];
    if (seed < SEEDS / 2)
        fixture_random(fixture, seed, held);
    else
        fixture_repeats(fixture, seed);
    fixture_finish(fixture);
}

struct model {
    bool leads[RANDOM_NODES][RANDOM_NODES]; /* whether a path of one or more edges exists */
};

static void transitive_closure(const struct graph *graph, struct model *model)
{
    memset(model, 0, sizeof *model);
    for (node_id node = 0; node < graph->node_count; node++) {
        FOR_EACH_EDGE (graph, node, edge)
            model->leads[node][graph->edge_target[edge]] = true;
        model_mark_reachable(graph, NO_NODE, model->leads[node]);
    }
}

static bool same_cycle(const struct model *model, node_id a, node_id b)
{
    return model->leads[a][b] && model->leads[b][a];
}

/* A bit for each type and each label on a node's cycle. */
static uint64_t model_shape(const struct graph *graph, const struct model *model, node_id member)
{
    uint64_t shape = 0;
    for (node_id node = 0; node < graph->node_count; node++) {
        FOR_EACH_EDGE (graph, node, edge) {
            if (same_cycle(model, member, node) && same_cycle(model, member, graph->edge_target[edge]))
                shape |= UINT64_C(1) << graph->type[node] | UINT64_C(256)
                                                                << label_index(graph->edge_label[edge]);
        }
    }
    return shape;
}

static void check_cycles(struct fixture *fixture, enum liveness liveness, uint64_t seed)
{
    const struct graph *graph = fixture->graph;
    struct error error;
    struct model model;
    const struct grouping *grouping = inspection_grouping(fixture->inspection, liveness, &error);
    uint64_t cycles = 0, shapes[RANDOM_NODES];
    transitive_closure(graph, &model);
    for (node_id a = 0; a < graph->node_count; a++) {
        bool member = model.leads[a][a] && fixture->inspection->reach.liveness[a] == liveness, first = member;
        assert_for_seed(grouping_on_cycle(grouping, a) == member, seed);
        shapes[a] = member ? model_shape(graph, &model, a) : 0;
        for (node_id b = 0; member && b < a; b++) {
            first &= !same_cycle(&model, a, b);
            assert_for_seed(!shapes[b] || (shapes[a] == shapes[b]) ==
                                              (grouping_find(grouping, a) == grouping_find(grouping, b)),
                            seed);
        }
        cycles += first;
    }
    assert_for_seed(grouping->cycles == cycles, seed);
}

static void cycles_and_shapes_agree_with_a_transitive_closure(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct fixture fixture;
        fixture_for_seed(&fixture, seed);
        check_cycles(&fixture, LIVENESS_GARBAGE, seed);
        check_cycles(&fixture, LIVENESS_LIVE, seed);
        fixture_deinit(&fixture);
    }
}

static void every_garbage_byte_is_in_one_group(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct fixture fixture;
        struct error error;
        uint64_t bytes[RANDOM_NODES] = {0}, nodes[RANDOM_NODES] = {0}, objects[RANDOM_NODES] = {0};
        fixture_for_seed(&fixture, seed);
        const struct grouping *grouping = inspection_grouping(fixture.inspection, LIVENESS_GARBAGE, &error);
        for (node_id node = 0; node < fixture.graph->node_count; node++) {
            uint32_t group = grouping_find(grouping, node);
            assert_for_seed(
                (group != NO_GROUP) == (fixture.inspection->reach.liveness[node] == LIVENESS_GARBAGE), seed);
            if (group == NO_GROUP)
                continue;
            bytes[group] += graph_bytes(fixture.graph, node);
            objects[group] += graph_kind(fixture.graph, node) == NODE_OBJECT;
            assert_for_seed(
                grouping->nodes[grouping->groups.items[group].first_node + nodes[group]++] == node, seed);
        }
        uint64_t all_bytes = 0;
        for (size_t i = 0; i < grouping->groups.count; i++) {
            const struct group *group = &grouping->groups.items[i];
            assert_for_seed(group->totals.bytes == bytes[i] && (!i || bytes[i] <= bytes[i - 1]), seed);
            assert_for_seed(group->totals.objects == objects[i] && group->node_count == nodes[i], seed);
            all_bytes += bytes[i];
        }
        assert_for_seed(all_bytes == fixture.inspection->reach.garbage.bytes, seed);
        fixture_deinit(&fixture);
    }
}

static void a_live_cycle_takes_only_what_nothing_else_holds(void **state)
{
    (void)state;
    struct fixture fixture;
    struct error error;
    fixture_init(&fixture);
    node_id ring = fixture_node(&fixture, "Ring", 1), own = fixture_node(&fixture, "string", 10),
            shared = fixture_node(&fixture, "string", 100);
    fixture_edge(&fixture, ring, "$next", ring);
    fixture_edge(&fixture, ring, "$own", own);
    fixture_edge(&fixture, ring, "$shared", shared);
    fixture_hold(&fixture, ring, "$ring");
    fixture_hold(&fixture, shared, "$config");
    fixture_finish(&fixture);
    const struct grouping *grouping = inspection_grouping(fixture.inspection, LIVENESS_LIVE, &error);
    assert_int_equal(grouping->groups.count, 1);
    assert_int_equal(grouping->groups.items[0].totals.bytes, 11);
    fixture_deinit(&fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cycles_and_shapes_agree_with_a_transitive_closure),
        cmocka_unit_test(every_garbage_byte_is_in_one_group),
        cmocka_unit_test(a_live_cycle_takes_only_what_nothing_else_holds),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
