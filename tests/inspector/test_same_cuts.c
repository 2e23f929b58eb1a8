#include "graphs.h"
#include "inspector/growth.h"

#include <string.h>

static const struct cut_advice *advise(struct fixture *fixture)
{
    struct error error;
    fixture_finish(fixture);
    const struct cut_advice *cut_advice =
        inspection_cut_advice(fixture->inspection, LIVENESS_GARBAGE, &error);
    assert_non_null(cut_advice);
    return cut_advice;
}

static const struct group *group_at(const struct fixture *fixture, size_t index)
{
    return &fixture->inspection->groupings[LIVENESS_GARBAGE].groups.items[index];
}

static const char *name_of(const struct fixture *fixture, const struct cut *cut)
{
    return graph_label_at(fixture->graph, cut->label)->name;
}

/* A cycle of `bytes` + 8 bytes that is cut at Part::$owner. Returns the owner. */
static node_id add_pair(struct fixture *fixture, const char *class, uint64_t bytes)
{
    node_id owner = fixture_node(fixture, class, bytes), part = fixture_node(fixture, "Part", 8);
    fixture_edge(fixture, owner, "$part", part);
    fixture_edge(fixture, part, "$owner", owner);
    return owner;
}

static node_id add_self_loop(struct fixture *fixture, const char *class, uint64_t bytes)
{
    node_id node = fixture_node(fixture, class, bytes);
    fixture_edge(fixture, node, "$self", node);
    return node;
}

static void merged_shapes_can_overtake_a_larger_one(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id single = add_self_loop(&fixture, "Single", 250), small = add_pair(&fixture, "Small", 92);
    node_id large = add_pair(&fixture, "Large", 192);
    const struct cut_advice *cut_advice = advise(&fixture);
    const struct grouping *grouping = &fixture.inspection->groupings[LIVENESS_GARBAGE];
    assert_int_equal(cut_advice->count, 2);
    assert_int_equal(grouping_find(grouping, small), 0);
    assert_int_equal(grouping_find(grouping, large), 0);
    assert_int_equal(grouping_find(grouping, single), 1);
    assert_int_equal(group_at(&fixture, 0)->shape_count, 2);
    assert_int_equal(group_at(&fixture, 0)->class_count, 3);
    assert_int_equal(cut_advice->advice[0].cuts.items[0].frees_bytes, 300);
    assert_int_equal(advice_example(&cut_advice->advice[0], group_at(&fixture, 0)), large);
    /* Large::$part would leave the other shape as it is. */
    assert_int_equal(cut_advice->advice[0].alternatives.count, 0);
    assert_string_equal(name_of(&fixture, &cut_advice->advice[1].cuts.items[0]), "Single::$self");
    fixture_deinit(&fixture);
}

static void a_shape_that_another_of_its_group_holds_is_freed_with_it(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id holder = add_pair(&fixture, "Holder", 92);
    fixture_edge(&fixture, holder, "$held", add_pair(&fixture, "Held", 192));
    const struct advice *advice = &advise(&fixture)->advice[0];
    assert_int_equal(advice->cuts.items[0].frees_bytes, 300);
    assert_int_equal(advice->held_bytes, 0);
    assert_int_equal(group_at(&fixture, 0)->held_by, NO_GROUP);
    fixture_deinit(&fixture);
}

static void what_another_group_holds_is_not_claimed(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id outsider = add_self_loop(&fixture, "Outsider", 8), held = add_pair(&fixture, "Held", 192);
    fixture_edge(&fixture, outsider, "$held", held);
    fixture_edge(&fixture, add_pair(&fixture, "Holder", 92), "$held", held);
    const struct advice *advice = &advise(&fixture)->advice[0];
    assert_int_equal(advice->cuts.items[0].frees_bytes, 100);
    assert_int_equal(advice->held_bytes, 200);
    assert_int_equal(group_at(&fixture, 0)->held_by, 1);
    fixture_deinit(&fixture);
}

static void cycles_that_the_collector_cannot_free_stay_apart(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    add_pair(&fixture, "Hidden", 192);
    fixture.graph->labels.items[label_index(fixture.edges.items[0].label)].hidden = true;
    add_pair(&fixture, "Plain", 92);
    const struct cut_advice *cut_advice = advise(&fixture);
    assert_int_equal(cut_advice->common.count, 1);
    assert_int_equal(cut_advice->count, 2);
    assert_true(group_at(&fixture, 0)->shape.hidden);
    assert_false(group_at(&fixture, 1)->shape.hidden);
    fixture_deinit(&fixture);
}

static void the_keys_of_every_shape_are_named(void **state)
{
    (void)state;
    static const char *const seconds[] = {"['parent']", "['owner']", "[*]"};
    static const char *const expected[] = {"['parent']", "['parent'], ['owner']", "none"};
    for (size_t i = 0; i < 3; i++) {
        struct fixture fixture;
        fixture_init(&fixture);
        for (int second = 0; second <= 1; second++) {
            node_id leaf = fixture_node(&fixture, "Leaf", 8), array = fixture_node(&fixture, "array", 8);
            node_id tree = fixture_node(&fixture, second ? "Small" : "Large", second ? 8 : 80);
            fixture_edge(&fixture, tree, "$first", leaf);
            fixture_edge(&fixture, leaf, "$context", array);
            fixture_edge(&fixture, array, second ? seconds[i] : "['parent']", tree);
        }
        const struct cut_advice *cut_advice = advise(&fixture);
        const char *keys = cut_advice->advice[0].cuts.items[0].loop.keys;
        assert_int_equal(cut_advice->count, 1);
        assert_string_equal(keys ? keys : "none", expected[i]);
        fixture_deinit(&fixture);
    }
}

static void first_cuts_rank_by_the_size_of_their_groups(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    add_self_loop(&fixture, "Small", 8);
    node_id large = add_self_loop(&fixture, "Large", 800);
    fixture_edge(&fixture, large, "$again", large);
    const struct common_cut *first = &advise(&fixture)->common.items[0];
    assert_int_equal(first->bytes, 800);
    assert_int_equal(first->frees_bytes, 0);
    fixture_deinit(&fixture);
}

static uint64_t cut_bits(const struct advice *advice)
{
    uint64_t bits = 0;
    for (size_t i = 0; i < advice->cuts.count; i++)
        bits |= UINT64_C(1) << label_index(advice->cuts.items[i].label);
    return bits;
}

/* test_cuts.c holds the figures of the same graphs against a model. */
static void no_two_groups_have_the_same_cuts(void **state)
{
    (void)state;
    size_t merged = 0;
    for (uint64_t seed = 0; seed < 2000; seed++) {
        struct fixture fixture;
        bool held[RANDOM_NODES];
        uint64_t bytes[RANDOM_NODES] = {0};
        fixture_random(&fixture, seed, held);
        const struct cut_advice *cut_advice = advise(&fixture);
        for (node_id node = 0; node < fixture.graph->node_count; node++) {
            uint32_t group = grouping_find(&fixture.inspection->groupings[LIVENESS_GARBAGE], node);
            assert_for_seed(
                (group != NO_GROUP) == (fixture.inspection->reach.liveness[node] == LIVENESS_GARBAGE), seed);
            if (group != NO_GROUP)
                bytes[group] += graph_bytes(fixture.graph, node);
        }
        for (size_t i = 0; i < cut_advice->count; i++) {
            assert_for_seed(
                group_at(&fixture, i)->totals.bytes == bytes[i] && (!i || bytes[i] <= bytes[i - 1]), seed);
            for (size_t k = 0; k < i; k++)
                assert_for_seed(cut_bits(&cut_advice->advice[i]) != cut_bits(&cut_advice->advice[k]), seed);
            merged += group_at(&fixture, i)->shape_count > 1;
        }
        fixture_deinit(&fixture);
    }
    assert_true(merged > 50);
}

static bool cancel_after_merging(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)context, (void)done, (void)total;
    return strcmp(phase, "replaying merged cuts") != 0;
}

static void advice_can_be_asked_for_again_after_a_cancellation(void **state)
{
    (void)state;
    struct fixture fixture;
    struct error error;
    fixture_init(&fixture);
    add_pair(&fixture, "Small", 92);
    add_pair(&fixture, "Large", 192);
    fixture_finish(&fixture);
    fixture.inspection->progress = &(struct progress){.report = cancel_after_merging};
    assert_null(inspection_cut_advice(fixture.inspection, LIVENESS_GARBAGE, &error));
    fixture.inspection->progress = NULL;
    const struct cut_advice *cut_advice = inspection_cut_advice(fixture.inspection, LIVENESS_GARBAGE, &error);
    assert_int_equal(cut_advice->advice[0].cuts.items[0].frees_bytes, 300);
    assert_int_equal(group_at(&fixture, 0)->shape_count, 2);
    fixture_deinit(&fixture);
}

static void assert_one_change(struct fixture *before, struct fixture *after, uint64_t bytes_before,
                              uint64_t bytes_after)
{
    struct growth growth = {0};
    struct error error;
    fixture_finish(before);
    fixture_finish(after);
    assert_true(growth_add_groups_and_holders(before->inspection, after->inspection, &growth, &error));
    assert_int_equal(growth.groups.count, 1);
    assert_int_equal(growth.groups.items[0].bytes[BEFORE], bytes_before);
    assert_int_equal(growth.groups.items[0].bytes[AFTER], bytes_after);
    growth_deinit(&growth);
    fixture_deinit(before);
    fixture_deinit(after);
}

static void a_group_is_matched_by_its_cuts_when_all_its_shapes_are_new(void **state)
{
    (void)state;
    struct fixture before, after;
    fixture_init(&before);
    fixture_init(&after);
    add_pair(&before, "A", 92);
    add_pair(&before, "B", 92);
    add_pair(&after, "C", 192);
    add_pair(&after, "D", 292);
    assert_one_change(&before, &after, 200, 500);
}

/* The cut is the field that leads to the older object, and the two captures differ in which that is. */
static void a_shape_is_matched_when_another_cut_is_chosen_for_it(void **state)
{
    (void)state;
    struct fixture sides[2];
    for (int side = BEFORE; side <= AFTER; side++) {
        struct fixture *fixture = &sides[side];
        fixture_init(fixture);
        node_id older = fixture_node(fixture, side ? "A" : "B", 8);
        node_id newer = fixture_node(fixture, side ? "B" : "A", side ? 80 : 8);
        fixture_edge(fixture, older, "$other", newer);
        fixture_edge(fixture, newer, "$other", older);
    }
    assert_one_change(&sides[BEFORE], &sides[AFTER], 16, 88);
}

static void a_merged_group_that_is_gone_is_one_change(void **state)
{
    (void)state;
    struct fixture before, after;
    fixture_init(&before);
    fixture_init(&after);
    add_pair(&before, "A", 92);
    add_pair(&before, "B", 92);
    add_self_loop(&before, "Same", 8);
    add_self_loop(&after, "Same", 8);
    assert_one_change(&before, &after, 200, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(merged_shapes_can_overtake_a_larger_one),
        cmocka_unit_test(a_shape_that_another_of_its_group_holds_is_freed_with_it),
        cmocka_unit_test(what_another_group_holds_is_not_claimed),
        cmocka_unit_test(cycles_that_the_collector_cannot_free_stay_apart),
        cmocka_unit_test(the_keys_of_every_shape_are_named),
        cmocka_unit_test(first_cuts_rank_by_the_size_of_their_groups),
        cmocka_unit_test(no_two_groups_have_the_same_cuts),
        cmocka_unit_test(advice_can_be_asked_for_again_after_a_cancellation),
        cmocka_unit_test(a_group_is_matched_by_its_cuts_when_all_its_shapes_are_new),
        cmocka_unit_test(a_shape_is_matched_when_another_cut_is_chosen_for_it),
        cmocka_unit_test(a_merged_group_that_is_gone_is_one_change),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
