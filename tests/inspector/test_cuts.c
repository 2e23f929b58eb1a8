#include "graphs.h"

#include <stdio.h>
#include <string.h>

/* The reference model: a node is freed once no remaining edge leads to it. With `alone`, edges from outside
 * the group are removed as well. */
static uint64_t model_freed(const struct fixture *fixture, uint32_t group, const struct cut *cuts,
                            size_t count, bool alone)
{
    const struct grouping *grouping = &fixture->inspection->groupings[LIVENESS_GARBAGE];
    bool freed[RANDOM_NODES] = {false};
    uint64_t bytes = 0;
    for (bool changed = true; changed;) {
        bool held[RANDOM_NODES] = {false};
        for (size_t i = 0; i < fixture->edges.count; i++) {
            const struct fixture_edge *edge = &fixture->edges.items[i];
            bool inside = grouping_find(grouping, edge->from) == group,
                 gone = freed[edge->from] || (alone && !inside);
            for (size_t k = 0; k < count; k++)
                gone |= inside && cuts[k].label == edge->label;
            held[edge->to] |= !gone;
        }
        changed = false;
        for (node_id node = 0; node < fixture->graph->node_count; node++) {
            if (!freed[node] && !held[node] && grouping_find(grouping, node) == group) {
                changed = freed[node] = true;
                bytes += graph_bytes(fixture->graph, node);
            }
        }
    }
    return bytes;
}

static void check_advice(const struct fixture *fixture, uint32_t group, const struct advice *advice,
                         uint64_t seed)
{
    uint64_t all = fixture->inspection->groupings[LIVENESS_GARBAGE].groups.items[group].totals.bytes,
             freed = 0;
    for (size_t i = 0; i < advice->cuts.count; i++) {
        freed += advice->cuts.items[i].frees_bytes;
        assert_for_seed(freed == model_freed(fixture, group, advice->cuts.items, i + 1, false), seed);

        struct cut others[CUT_LIMIT];
        memcpy(others, advice->cuts.items, advice->cuts.count * sizeof *others);
        others[i].label = others[i].instead;
        assert_for_seed(others[i].label == NO_LABEL ||
                            model_freed(fixture, group, others, advice->cuts.count, true) == all,
                        seed);
        others[i] = others[advice->cuts.count - 1];
        assert_for_seed(model_freed(fixture, group, others, advice->cuts.count - 1, true) < all, seed);
    }
    assert_for_seed(model_freed(fixture, group, advice->cuts.items, advice->cuts.count, true) == all, seed);
    assert_for_seed(freed + advice->held_bytes == all && !advice->left_bytes, seed);
    for (size_t i = 0; i < advice->alternatives.count; i++) {
        const struct cut *other = &advice->alternatives.items[i];
        assert_for_seed(other->frees_bytes == model_freed(fixture, group, other, 1, false), seed);
        assert_for_seed(model_freed(fixture, group, other, 1, true) == all, seed);
    }

    const struct loop *loop = &advice->cuts.items[0].loop;
    bool marked = false;
    for (size_t i = 0; i < loop->hops.count; i++) {
        assert_for_seed(loop->shortened ||
                            loop->hops.items[i].to == loop->hops.items[(i + 1) % loop->hops.count].from,
                        seed);
        marked |= loop->hops.items[i].cut;
    }
    assert_for_seed(marked, seed);
}

static void cuts_free_what_they_say_and_none_is_needless(void **state)
{
    (void)state;
    size_t with_several = 0, with_holders = 0;
    for (uint64_t seed = 0; seed < 2000; seed++) {
        struct fixture fixture;
        struct error error;
        bool held[RANDOM_NODES];
        fixture_random(&fixture, seed, held);
        fixture_finish(&fixture);
        const struct cut_advice *cut_advice =
            inspection_cut_advice(fixture.inspection, LIVENESS_GARBAGE, &error);
        for (uint32_t group = 0; group < cut_advice->count; group++) {
            check_advice(&fixture, group, &cut_advice->advice[group], seed);
            with_several += cut_advice->advice[group].cuts.count > 1;
            with_holders += cut_advice->advice[group].held_bytes > 0;
        }
        fixture_deinit(&fixture);
    }
    assert_true(with_several > 100 && with_holders > 100);
}

/* Copies of one small graph, of which some have an edge that leads elsewhere or has another name. */
static void add_near_twins(struct fixture *fixture, uint64_t seed)
{
    static const char *const names[] = {"$a", "$b", "$c"};
    uint64_t changes = seed, size = 2 + seed % 4;
    for (uint64_t copy = 0; copy < RANDOM_NODES / size; copy++) {
        uint64_t same = ~seed, changed = next_random(&changes, 8 * size);
        node_id first = fixture->graph->node_count;
        for (uint64_t i = 0; i < size; i++)
            fixture_node(fixture, "Node", 16);
        for (uint64_t i = 0; i < 2 * size; i++) {
            uint64_t name = next_random(&same, 3), to = i < size ? (i + 1) % size : next_random(&same, size);
            name = i == changed && seed % 3 == 0 ? next_random(&changes, 3) : name;
            to = i == changed && i >= size ? next_random(&changes, size) : to;
            fixture_edge(fixture, first + (node_id)(i % size), names[name], first + (node_id)to);
        }
    }
}

static void a_cycle_that_is_nearly_a_twin_gets_its_own_replay(void **state)
{
    (void)state;
    size_t with_twins = 0;
    for (uint64_t seed = 0; seed < 1500; seed++) {
        struct fixture fixture;
        struct error error;
        fixture_init(&fixture);
        add_near_twins(&fixture, seed);
        fixture_finish(&fixture);
        const struct cut_advice *cut_advice =
            inspection_cut_advice(fixture.inspection, LIVENESS_GARBAGE, &error);
        for (uint32_t group = 0; group < cut_advice->count; group++)
            check_advice(&fixture, group, &cut_advice->advice[group], seed);
        with_twins +=
            fixture.inspection->groupings[LIVENESS_GARBAGE].originals.count < fixture.graph->node_count;
        fixture_deinit(&fixture);
    }
    assert_true(with_twins > 1000);
}

static const struct advice *only_advice(struct fixture *fixture)
{
    struct error error;
    fixture_finish(fixture);
    const struct cut_advice *cut_advice =
        inspection_cut_advice(fixture->inspection, LIVENESS_GARBAGE, &error);
    assert_int_equal(cut_advice->count, 1);
    return &cut_advice->advice[0];
}

static void assert_names(struct fixture *fixture, const struct advice *advice, const char *expected)
{
    struct text names = {0};
    for (size_t i = 0; i < advice->cuts.count; i++)
        text_format(&names, "%s%s", i ? " " : "",
                    graph_label_at(fixture->graph, advice->cuts.items[i].label)->name);
    assert_string_equal(text_string(&names), expected);
    text_deinit(&names);
    fixture_deinit(fixture);
}

static void assert_cuts(struct fixture *fixture, const char *expected)
{
    assert_names(fixture, only_advice(fixture), expected);
}

/* An owner with an array of parts that point back at it. Returns the owner. */
static node_id add_owner(struct fixture *fixture, const char *field, const char *part, const char *back,
                         int parts)
{
    node_id owner = fixture_node(fixture, "Owner", 56), array = fixture_node(fixture, "array", 56);
    fixture_edge(fixture, owner, field, array);
    while (parts--) {
        node_id item = fixture_node(fixture, part, 56);
        fixture_edge(fixture, array, "[*]", item);
        fixture_edge(fixture, item, back, owner);
    }
    return owner;
}

static void the_pointer_back_is_cut_whatever_its_name(void **state)
{
    (void)state;
    for (int parts = 1; parts <= 3; parts++) {
        struct fixture fixture;
        fixture_init(&fixture);
        add_owner(&fixture, "$a", "Part", "$z", parts);
        add_owner(&fixture, "$a", "Part", "$z", 2 * parts);
        assert_cuts(&fixture, "Part::$z");
    }
}

static void of_two_plain_fields_the_one_to_the_older_object_is_cut(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id first = fixture_node(&fixture, "A", 8), second = fixture_node(&fixture, "B", 8);
    fixture_edge(&fixture, first, "$b", second);
    fixture_edge(&fixture, second, "$a", first);
    assert_cuts(&fixture, "B::$a");
}

static void a_name_outweighs_age(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id leaf = fixture_node(&fixture, "Leaf", 8), tree = fixture_node(&fixture, "Tree", 8);
    fixture_edge(&fixture, leaf, "$parentNode", tree);
    fixture_edge(&fixture, tree, "$callback", leaf);
    assert_cuts(&fixture, "Leaf::$parentNode");
}

static void a_ring_linked_both_ways_takes_two_cuts(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    for (node_id i = 0; i < 5; i++)
        fixture_node(&fixture, "Link", 8);
    for (node_id i = 0; i < 5; i++) {
        fixture_edge(&fixture, i, "$next", (i + 1) % 5);
        fixture_edge(&fixture, (i + 1) % 5, "$prev", i);
    }
    assert_cuts(&fixture, "Link::$prev Link::$next");
}

static void two_fields_are_cut_rather_than_the_elements_of_all_arrays(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id owner = add_owner(&fixture, "$parts", "Part", "$owner", 2);
    node_id listeners = fixture_node(&fixture, "array", 8), closure = fixture_node(&fixture, "Closure", 8);
    fixture_edge(&fixture, owner, "$listeners", listeners);
    fixture_edge(&fixture, listeners, "[*]", closure);
    fixture_edge(&fixture, closure, "$this", owner);
    assert_cuts(&fixture, "Owner::$listeners Part::$owner");
}

/* The owner's pointer to its bus must not be suggested: with a weak reference, the bus would be freed at
 * once. */
static void the_field_that_holds_a_callback_is_cut_rather_than_the_way_to_it(void **state)
{
    (void)state;
    for (int parts = 0; parts <= 3; parts += 3) {
        struct fixture fixture;
        fixture_init(&fixture);
        node_id owner = add_owner(&fixture, "$parts", "Part", "$z", parts),
                bus = fixture_node(&fixture, "Bus", 800);
        node_id listeners = fixture_node(&fixture, "array", 8),
                closure = fixture_node(&fixture, "Closure", 800);
        fixture_edge(&fixture, owner, "$bus", bus);
        fixture_edge(&fixture, bus, "$listeners", listeners);
        fixture_edge(&fixture, listeners, "[*]", closure);
        fixture_edge(&fixture, closure, "$this", owner);
        const struct advice *advice = only_advice(&fixture);
        label_id capture = parts ? advice->cuts.items[0].instead : advice->alternatives.items[1].label;
        assert_int_not_equal(capture, NO_LABEL);
        assert_string_equal(graph_label_at(fixture.graph, capture)->step, "$this");
        assert_names(&fixture, advice, parts ? "Bus::$listeners Part::$z" : "Bus::$listeners");
    }
}

static void a_built_in_container_counts_as_an_array_does(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id part = fixture_node(&fixture, "Part", 8), storage = fixture_node(&fixture, "Storage", 8);
    node_id owner = fixture_node(&fixture, "Owner", 8);
    fixture_edge(&fixture, owner, "$a", storage);
    fixture_edge(&fixture, storage, "[*]", part);
    fixture_edge(&fixture, part, "$z", owner);
    assert_cuts(&fixture, "Part::$z");
}

static void one_field_that_frees_all_comes_before_two_better_ones(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id owner = add_owner(&fixture, "$parts", "Part", "$owner", 1),
            other = fixture_node(&fixture, "Other", 8);
    fixture_edge(&fixture, owner + 1, "[*]", other);
    fixture_edge(&fixture, other, "$parent", owner);
    assert_cuts(&fixture, "Owner::$parts");
}

static void the_key_that_leads_back_is_named(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id tree = fixture_node(&fixture, "Call", 8), leaf = fixture_node(&fixture, "Name", 8),
            attributes = fixture_node(&fixture, "array", 8);
    fixture_edge(&fixture, tree, "$name", leaf);
    fixture_edge(&fixture, leaf, "$attributes", attributes);
    fixture_edge(&fixture, attributes, "['parent']", tree);
    fixture_edge(&fixture, attributes, "['comment']", fixture_node(&fixture, "string", 8));
    const struct cut *cut = &only_advice(&fixture)->cuts.items[0];
    assert_string_equal(graph_label_at(fixture.graph, cut->label)->name, "Name::$attributes");
    assert_string_equal(cut->loop.keys, "['parent']");
    assert_false(cut->role.owning);
    fixture_deinit(&fixture);
}

static void a_short_loop_of_arrays_is_shown_with_all_its_keys(void **state)
{
    (void)state;
    static const char *const steps[] = {"[*]", "['children']", "[*]", "['parent']"};
    struct fixture fixture;
    fixture_init(&fixture);
    for (node_id i = 0; i < 4; i++)
        fixture_node(&fixture, "array", 8);
    for (node_id i = 0; i < 4; i++)
        fixture_edge(&fixture, (i + 3) % 4, steps[(i + 3) % 4], i);
    const struct loop *loop = &only_advice(&fixture)->cuts.items[0].loop;
    assert_int_equal(loop->hops.count, 4);
    for (size_t i = 0; i < 4; i++)
        assert_string_equal(loop->hops.items[i].via, steps[loop->hops.items[i].node]);
    fixture_deinit(&fixture);
}

static void a_long_ring_is_shown_as_one_hop(void **state)
{
    (void)state;
    enum { LINKS = 200000 };
    struct fixture fixture;
    fixture_init(&fixture);
    for (node_id i = 0; i < LINKS; i++)
        fixture_node(&fixture, "Link", 8);
    for (node_id i = 0; i < LINKS; i++)
        fixture_edge(&fixture, i, "$next", (i + 1) % LINKS);
    const struct cut *cut = &only_advice(&fixture)->cuts.items[0];
    assert_int_equal(cut->loop.hops.count, 1);
    assert_int_equal(cut->loop.length, LINKS);
    assert_int_equal(cut->frees_bytes, 8 * LINKS);
    fixture_deinit(&fixture);
}

static void past_the_limit_on_cuts_the_rest_is_reported_as_left(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id knot = fixture_node(&fixture, "Knot", 8);
    for (int i = 0; i <= CUT_LIMIT; i++) {
        char field[16];
        snprintf(field, sizeof field, "$f%d", i);
        fixture_edge(&fixture, knot, field, knot);
    }
    const struct advice *advice = only_advice(&fixture);
    assert_int_equal(advice->cuts.count, CUT_LIMIT);
    assert_int_equal(advice->left_bytes, 8);
    fixture_deinit(&fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cuts_free_what_they_say_and_none_is_needless),
        cmocka_unit_test(a_cycle_that_is_nearly_a_twin_gets_its_own_replay),
        cmocka_unit_test(the_pointer_back_is_cut_whatever_its_name),
        cmocka_unit_test(of_two_plain_fields_the_one_to_the_older_object_is_cut),
        cmocka_unit_test(a_name_outweighs_age),
        cmocka_unit_test(a_ring_linked_both_ways_takes_two_cuts),
        cmocka_unit_test(two_fields_are_cut_rather_than_the_elements_of_all_arrays),
        cmocka_unit_test(the_field_that_holds_a_callback_is_cut_rather_than_the_way_to_it),
        cmocka_unit_test(a_built_in_container_counts_as_an_array_does),
        cmocka_unit_test(one_field_that_frees_all_comes_before_two_better_ones),
        cmocka_unit_test(the_key_that_leads_back_is_named),
        cmocka_unit_test(a_short_loop_of_arrays_is_shown_with_all_its_keys),
        cmocka_unit_test(a_long_ring_is_shown_as_one_hop),
        cmocka_unit_test(past_the_limit_on_cuts_the_rest_is_reported_as_left),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
