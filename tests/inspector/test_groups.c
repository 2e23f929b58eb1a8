#include "graphs.h"

#include <string.h>

enum { SEEDS = 3000 };

struct model {
    bool leads[RANDOM_NODES][RANDOM_NODES]; /* by one edge or more */
};

static void close_model(const struct graph *graph, struct model *model)
{
    memset(model, 0, sizeof *model);
    for (node_id node = 0; node < graph->node_count; node++) {
        FOR_EACH_EDGE (graph, node, edge)
            model->leads[node][graph->edge_target[edge]] = true;
        model_spread(graph, NO_NODE, model->leads[node]);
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

static void check_cycles(struct sketch *sketch, enum liveness liveness, uint64_t seed)
{
    const struct graph *graph = sketch->graph;
    struct error error;
    struct model model;
    const struct grouping *grouping = inspection_grouping(sketch->inspection, liveness, &error);
    uint64_t cycles = 0, shapes[RANDOM_NODES];
    close_model(graph, &model);
    for (node_id a = 0; a < graph->node_count; a++) {
        bool member = model.leads[a][a] && sketch->inspection->reach.liveness[a] == liveness, first = member;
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
        struct sketch sketch;
        bool held[RANDOM_NODES];
        sketch_random(&sketch, seed, held);
        sketch_finish(&sketch);
        check_cycles(&sketch, LIVENESS_GARBAGE, seed);
        check_cycles(&sketch, LIVENESS_LIVE, seed);
        sketch_deinit(&sketch);
    }
}

static void every_garbage_byte_is_in_one_group(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct sketch sketch;
        struct error error;
        bool held[RANDOM_NODES];
        uint64_t bytes[RANDOM_NODES] = {0};
        sketch_random(&sketch, seed, held);
        sketch_finish(&sketch);
        const struct grouping *grouping = inspection_grouping(sketch.inspection, LIVENESS_GARBAGE, &error);
        for (node_id node = 0; node < sketch.graph->node_count; node++) {
            uint32_t group = grouping_find(grouping, node);
            assert_for_seed(
                (group != NO_GROUP) == (sketch.inspection->reach.liveness[node] == LIVENESS_GARBAGE), seed);
            if (group != NO_GROUP)
                bytes[group] += graph_bytes(sketch.graph, node);
        }
        for (size_t i = 0; i < grouping->groups.count; i++)
            assert_for_seed(
                grouping->groups.items[i].totals.bytes == bytes[i] && (!i || bytes[i] <= bytes[i - 1]), seed);
        sketch_deinit(&sketch);
    }
}

static void a_live_cycle_takes_only_what_nothing_else_holds(void **state)
{
    (void)state;
    struct sketch sketch;
    struct error error;
    sketch_init(&sketch);
    node_id ring = sketch_node(&sketch, "Ring", 1), own = sketch_node(&sketch, "string", 10),
            shared = sketch_node(&sketch, "string", 100);
    sketch_edge(&sketch, ring, "$next", ring);
    sketch_edge(&sketch, ring, "$own", own);
    sketch_edge(&sketch, ring, "$shared", shared);
    sketch_hold(&sketch, ring, "$ring");
    sketch_hold(&sketch, shared, "$config");
    sketch_finish(&sketch);
    const struct grouping *grouping = inspection_grouping(sketch.inspection, LIVENESS_LIVE, &error);
    assert_int_equal(grouping->groups.count, 1);
    assert_int_equal(grouping->groups.items[0].totals.bytes, 11);
    sketch_deinit(&sketch);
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
