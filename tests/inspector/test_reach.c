#include "graphs.h"

static enum liveness fate_of(const struct sketch *sketch, node_id node)
{
    return sketch->inspection->reach.liveness[node];
}

/* Two objects that hold each other. Returns the first. */
static node_id add_pair(struct sketch *sketch)
{
    node_id a = sketch_node(sketch, "A", 16), b = sketch_node(sketch, "B", 32);
    sketch_edge(sketch, a, "$b", b);
    sketch_edge(sketch, b, "$a", a);
    return a;
}

static void garbage_is_what_no_outside_holder_reaches(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 3000; seed++) {
        struct sketch sketch;
        bool alive[RANDOM_NODES];
        sketch_random(&sketch, seed, alive);
        sketch.graph->uncounted = seed % 3 == 0;
        for (node_id node = 0; sketch.graph->uncounted && node < sketch.graph->node_count; node++) {
            sketch.graph->count[node] = 1;
            if (alive[node])
                graph_add_root(sketch.graph, &(struct root){node, HOLD_AMBIGUOUS, "stack", "word", NULL});
        }
        sketch_finish(&sketch);
        model_spread(sketch.graph, NO_NODE, alive);
        uint64_t bytes = 0;
        for (node_id node = 0; node < sketch.graph->node_count; node++) {
            assert_for_seed(fate_of(&sketch, node) == (alive[node] ? LIVENESS_LIVE : LIVENESS_GARBAGE), seed);
            bytes += alive[node] ? 0 : graph_bytes(sketch.graph, node);
        }
        assert_for_seed(sketch.inspection->reach.garbage.bytes == bytes &&
                            !sketch.inspection->reach.count_underflows,
                        seed);
        sketch_deinit(&sketch);
    }
}

static void a_missed_edge_never_makes_a_live_node_garbage(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 2000; seed++) {
        struct sketch whole, lossy;
        bool alive[RANDOM_NODES];
        sketch_random(&lossy, seed, alive);
        sketch_random(&whole, seed, alive);
        uint64_t random = seed;
        for (size_t i = lossy.edges.count; i--;) {
            if (next_random(&random, 5) == 0)
                lossy.edges.items[i] = lossy.edges.items[--lossy.edges.count];
        }
        sketch_finish(&whole);
        sketch_finish(&lossy);
        model_spread(whole.graph, NO_NODE, alive);
        for (node_id node = 0; node < whole.graph->node_count; node++)
            assert_for_seed(!alive[node] || fate_of(&lossy, node) == LIVENESS_LIVE, seed);
        sketch_deinit(&whole);
        sketch_deinit(&lossy);
    }
}

static void static_dying_and_overdrawn_nodes_keep_what_they_hold(void **state)
{
    (void)state;
    static const uint32_t counts[] = {COUNT_STATIC, 0, 1};
    static const uint64_t count_underflows[] = {0, 1, 1};
    for (size_t i = 0; i < 3; i++) {
        struct sketch sketch;
        sketch_init(&sketch);
        node_id a = add_pair(&sketch);
        sketch_edge(&sketch, a + 1, "$again", a);
        sketch.graph->count[a] = counts[i];
        sketch_finish(&sketch);
        assert_int_equal(sketch.inspection->reach.garbage.nodes, 0);
        assert_int_equal(sketch.inspection->reach.count_underflows, count_underflows[i]);
        sketch_deinit(&sketch);
    }
}

static void only_a_firm_root_keeps_a_cycle_that_the_counts_explain(void **state)
{
    (void)state;
    struct sketch sketch;
    sketch_init(&sketch);
    node_id stale = add_pair(&sketch), borrowed = add_pair(&sketch);
    graph_add_root(sketch.graph, &(struct root){stale, HOLD_AMBIGUOUS, "stack", "word", NULL});
    graph_add_root(sketch.graph, &(struct root){borrowed, HOLD_UNCOUNTED, "frame", "$this", NULL});
    sketch_finish(&sketch);
    assert_int_equal(fate_of(&sketch, stale), LIVENESS_GARBAGE);
    assert_int_equal(fate_of(&sketch, borrowed + 1), LIVENESS_LIVE);
    sketch_deinit(&sketch);
}

static void an_uncounted_edge_keeps_its_target_but_explains_no_count(void **state)
{
    (void)state;
    struct sketch sketch;
    sketch_init(&sketch);
    node_id live = sketch_node(&sketch, "Live", 8), kept = add_pair(&sketch), held = add_pair(&sketch),
            dead = add_pair(&sketch);
    sketch_hold(&sketch, live, NULL);
    sketch_hold(&sketch, held, NULL);
    sketch_edge_as(&sketch, live, "$maybe", kept, EDGE_UNCOUNTED);
    sketch_edge_as(&sketch, dead, "$maybe", held, EDGE_UNCOUNTED);
    sketch_finish(&sketch);
    assert_int_equal(fate_of(&sketch, kept), LIVENESS_LIVE);
    assert_int_equal(fate_of(&sketch, held), LIVENESS_LIVE);
    assert_int_equal(fate_of(&sketch, dead), LIVENESS_GARBAGE);
    sketch_deinit(&sketch);
}

static void a_weak_maps_entry_lives_only_while_map_and_key_do(void **state)
{
    (void)state;
    for (unsigned held = 0; held < 4; held++) {
        struct sketch sketch;
        sketch_init(&sketch);
        node_id map = add_pair(&sketch), key = sketch_node(&sketch, "Key", 8),
                entry = sketch_node(&sketch, "entry", 0);
        node_id value = sketch_node(&sketch, "Value", 8);
        sketch_edge(&sketch, map, "[*]", entry);
        sketch_edge(&sketch, key, "[*]", entry);
        sketch_edge(&sketch, entry, "[*]", value);
        sketch_edge(&sketch, value, "$key", key);
        if (held & 1)
            sketch_hold(&sketch, map, NULL);
        if (held & 2)
            sketch_hold(&sketch, key, NULL);
        sketch_finish(&sketch);
        assert_int_equal(fate_of(&sketch, value), held == 3 ? LIVENESS_LIVE : LIVENESS_GARBAGE);
        assert_int_equal(fate_of(&sketch, key), held & 2 ? LIVENESS_LIVE : LIVENESS_GARBAGE);
        assert_int_equal(reach_outside(sketch.graph, &sketch.inspection->reach, entry), 0);
        sketch_deinit(&sketch);
    }
}

static void a_cycle_through_opaque_storage_is_suspected_and_never_garbage(void **state)
{
    (void)state;
    for (uint32_t holds = 1; holds <= 3; holds++) {
        struct sketch sketch;
        sketch_init(&sketch);
        node_id owner = sketch_node(&sketch, "Owner", 8), parser = sketch_node(&sketch, "Parser", 8);
        sketch_edge(&sketch, owner, "$parser", parser);
        sketch_edge_as(&sketch, parser, "$word", owner, EDGE_SUSPECTED);
        sketch_edge_as(&sketch, parser, "$word", owner, EDGE_SUSPECTED);
        sketch.graph->count[owner] = holds;
        sketch_finish(&sketch);
        assert_int_equal(fate_of(&sketch, owner), holds <= 2 ? LIVENESS_SUSPECTED : LIVENESS_LIVE);
        assert_int_equal(sketch.inspection->reach.garbage.nodes, 0);
        sketch_deinit(&sketch);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(garbage_is_what_no_outside_holder_reaches),
        cmocka_unit_test(a_missed_edge_never_makes_a_live_node_garbage),
        cmocka_unit_test(static_dying_and_overdrawn_nodes_keep_what_they_hold),
        cmocka_unit_test(only_a_firm_root_keeps_a_cycle_that_the_counts_explain),
        cmocka_unit_test(an_uncounted_edge_keeps_its_target_but_explains_no_count),
        cmocka_unit_test(a_weak_maps_entry_lives_only_while_map_and_key_do),
        cmocka_unit_test(a_cycle_through_opaque_storage_is_suspected_and_never_garbage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
