#include "graphs.h"

#include <string.h>

enum { SEEDS = 3000 };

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
        bool held[RANDOM_NODES];
        fixture_random(&fixture, seed, held);
        fixture_finish(&fixture);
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
        bool held[RANDOM_NODES];
        uint64_t bytes[RANDOM_NODES] = {0};
        fixture_random(&fixture, seed, held);
        fixture_finish(&fixture);
        const struct grouping *grouping = inspection_grouping(fixture.inspection, LIVENESS_GARBAGE, &error);
        for (node_id node = 0; node < fixture.graph->node_count; node++) {
            uint32_t group = grouping_find(grouping, node);
            assert_for_seed(
                (group != NO_GROUP) == (fixture.inspection->reach.liveness[node] == LIVENESS_GARBAGE), seed);
            if (group != NO_GROUP)
                bytes[group] += graph_bytes(fixture.graph, node);
        }
        for (size_t i = 0; i < grouping->groups.count; i++)
            assert_for_seed(
                grouping->groups.items[i].totals.bytes == bytes[i] && (!i || bytes[i] <= bytes[i - 1]), seed);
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
