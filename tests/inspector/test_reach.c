#include "graphs.h"

static enum liveness liveness_of(const struct fixture *fixture, node_id node)
{
    return fixture->inspection->reach.liveness[node];
}

/* Two objects that hold each other. Returns the first. */
static node_id add_pair(struct fixture *fixture)
{
    node_id a = fixture_node(fixture, "A", 16), b = fixture_node(fixture, "B", 32);
    fixture_edge(fixture, a, "$b", b);
    fixture_edge(fixture, b, "$a", a);
    return a;
}

static void garbage_is_what_no_outside_holder_reaches(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 3000; seed++) {
        struct fixture fixture;
        bool alive[RANDOM_NODES];
        fixture_random(&fixture, seed, alive);
        fixture.graph->uncounted = seed % 3 == 0;
        for (node_id node = 0; fixture.graph->uncounted && node < fixture.graph->node_count; node++) {
            fixture.graph->count[node] = 1;
            if (alive[node])
                graph_add_root(fixture.graph,
                               &(struct root){node, HOLD_AMBIGUOUS, "stack", "word", .where = NULL});
        }
        fixture_finish(&fixture);
        model_mark_reachable(fixture.graph, NO_NODE, alive);
        uint64_t bytes = 0;
        for (node_id node = 0; node < fixture.graph->node_count; node++) {
            assert_for_seed(liveness_of(&fixture, node) == (alive[node] ? LIVENESS_LIVE : LIVENESS_GARBAGE),
                            seed);
            bytes += alive[node] ? 0 : graph_bytes(fixture.graph, node);
        }
        assert_for_seed(fixture.inspection->reach.garbage.bytes == bytes &&
                            !fixture.inspection->reach.count_underflows,
                        seed);
        fixture_deinit(&fixture);
    }
}

static void a_missed_edge_never_makes_a_live_node_garbage(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 2000; seed++) {
        struct fixture whole, lossy;
        bool alive[RANDOM_NODES];
        fixture_random(&lossy, seed, alive);
        fixture_random(&whole, seed, alive);
        uint64_t random = seed;
        for (size_t i = lossy.edges.count; i--;) {
            if (next_random(&random, 5) == 0)
                lossy.edges.items[i] = lossy.edges.items[--lossy.edges.count];
        }
        fixture_finish(&whole);
        fixture_finish(&lossy);
        model_mark_reachable(whole.graph, NO_NODE, alive);
        for (node_id node = 0; node < whole.graph->node_count; node++)
            assert_for_seed(!alive[node] || liveness_of(&lossy, node) == LIVENESS_LIVE, seed);
        fixture_deinit(&whole);
        fixture_deinit(&lossy);
    }
}

static void static_dying_and_underflowed_nodes_keep_what_they_hold(void **state)
{
    (void)state;
    static const uint32_t counts[] = {COUNT_STATIC, 0, 1};
    static const uint64_t count_underflows[] = {0, 1, 1};
    for (size_t i = 0; i < 3; i++) {
        struct fixture fixture;
        fixture_init(&fixture);
        node_id a = add_pair(&fixture);
        fixture_edge(&fixture, a + 1, "$again", a);
        fixture.graph->count[a] = counts[i];
        fixture_finish(&fixture);
        assert_int_equal(fixture.inspection->reach.garbage.nodes, 0);
        assert_int_equal(fixture.inspection->reach.count_underflows, count_underflows[i]);
        fixture_deinit(&fixture);
    }
}

static void only_a_root_that_proves_liveness_keeps_a_cycle_that_the_counts_explain(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id stale = add_pair(&fixture), borrowed = add_pair(&fixture);
    graph_add_root(fixture.graph, &(struct root){stale, HOLD_AMBIGUOUS, "stack", "word", .where = NULL});
    graph_add_root(fixture.graph, &(struct root){borrowed, HOLD_UNCOUNTED, "frame", "$this", .where = NULL});
    fixture_finish(&fixture);
    assert_int_equal(liveness_of(&fixture, stale), LIVENESS_GARBAGE);
    assert_int_equal(liveness_of(&fixture, borrowed + 1), LIVENESS_LIVE);
    fixture_deinit(&fixture);
}

static void an_uncounted_edge_keeps_its_target_but_explains_no_count(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id live = fixture_node(&fixture, "Live", 8), kept = add_pair(&fixture), held = add_pair(&fixture),
            dead = add_pair(&fixture);
    fixture_hold(&fixture, live, NULL);
    fixture_hold(&fixture, held, NULL);
    fixture_edge_as(&fixture, live, "$maybe", kept, EDGE_UNCOUNTED);
    fixture_edge_as(&fixture, dead, "$maybe", held, EDGE_UNCOUNTED);
    fixture_finish(&fixture);
    assert_int_equal(liveness_of(&fixture, kept), LIVENESS_LIVE);
    assert_int_equal(liveness_of(&fixture, held), LIVENESS_LIVE);
    assert_int_equal(liveness_of(&fixture, dead), LIVENESS_GARBAGE);
    fixture_deinit(&fixture);
}

static void a_weak_maps_entry_lives_only_while_map_and_key_do(void **state)
{
    (void)state;
    for (unsigned held = 0; held < 4; held++) {
        struct fixture fixture;
        fixture_init(&fixture);
        node_id map = add_pair(&fixture), key = fixture_node(&fixture, "Key", 8),
                entry = fixture_node(&fixture, "entry", 0);
        node_id value = fixture_node(&fixture, "Value", 8);
        fixture_edge(&fixture, map, "[*]", entry);
        fixture_edge(&fixture, key, "[*]", entry);
        fixture_edge(&fixture, entry, "[*]", value);
        fixture_edge(&fixture, value, "$key", key);
        if (held & 1)
            fixture_hold(&fixture, map, NULL);
        if (held & 2)
            fixture_hold(&fixture, key, NULL);
        fixture_finish(&fixture);
        assert_int_equal(liveness_of(&fixture, value), held == 3 ? LIVENESS_LIVE : LIVENESS_GARBAGE);
        assert_int_equal(liveness_of(&fixture, key), held & 2 ? LIVENESS_LIVE : LIVENESS_GARBAGE);
        assert_int_equal(reach_external_count(fixture.graph, &fixture.inspection->reach, entry), 0);
        fixture_deinit(&fixture);
    }
}

static void a_cycle_through_opaque_storage_is_suspected_and_never_garbage(void **state)
{
    (void)state;
    for (uint32_t holds = 1; holds <= 3; holds++) {
        struct fixture fixture;
        fixture_init(&fixture);
        node_id owner = fixture_node(&fixture, "Owner", 8), parser = fixture_node(&fixture, "Parser", 8);
        fixture_edge(&fixture, owner, "$parser", parser);
        fixture_edge_as(&fixture, parser, "$word", owner, EDGE_SUSPECTED);
        fixture_edge_as(&fixture, parser, "$word", owner, EDGE_SUSPECTED);
        fixture.graph->count[owner] = holds;
        fixture_finish(&fixture);
        assert_int_equal(liveness_of(&fixture, owner), holds <= 2 ? LIVENESS_SUSPECTED : LIVENESS_LIVE);
        assert_int_equal(fixture.inspection->reach.garbage.nodes, 0);
        fixture_deinit(&fixture);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(garbage_is_what_no_outside_holder_reaches),
        cmocka_unit_test(a_missed_edge_never_makes_a_live_node_garbage),
        cmocka_unit_test(static_dying_and_underflowed_nodes_keep_what_they_hold),
        cmocka_unit_test(only_a_root_that_proves_liveness_keeps_a_cycle_that_the_counts_explain),
        cmocka_unit_test(an_uncounted_edge_keeps_its_target_but_explains_no_count),
        cmocka_unit_test(a_weak_maps_entry_lives_only_while_map_and_key_do),
        cmocka_unit_test(a_cycle_through_opaque_storage_is_suspected_and_never_garbage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
