#include "graphs.h"

#include <stdio.h>
#include <string.h>

enum { SEEDS = 3000 };

static uint64_t model_live_bytes(const struct graph *graph, const bool held[RANDOM_NODES], node_id removed)
{
    bool alive[RANDOM_NODES];
    uint64_t bytes = 0;
    for (node_id node = 0; node < RANDOM_NODES; node++)
        alive[node] = held[node] && node != removed;
    model_mark_reachable(graph, removed, alive);
    for (node_id node = 0; node < graph->node_count; node++)
        bytes += alive[node] ? graph_bytes(graph, node) : 0;
    return bytes;
}

static void retained_bytes_are_what_removing_the_node_loses(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct fixture fixture;
        struct error error;
        bool held[RANDOM_NODES];
        fixture_random(&fixture, seed, held);
        fixture_finish(&fixture);
        const struct dominators *dominators = inspection_dominators(fixture.inspection, &error);
        uint64_t all = model_live_bytes(fixture.graph, held, NO_NODE), garbage = 0;
        for (node_id node = 0; node < fixture.graph->node_count; node++) {
            if (fixture.inspection->reach.liveness[node] == LIVENESS_LIVE)
                assert_for_seed(dominators_retained(dominators, node) ==
                                    all - model_live_bytes(fixture.graph, held, node),
                                seed);
            else if (dominators->parent[node] == NO_NODE)
                garbage += dominators_retained(dominators, node);
        }
        assert_for_seed(garbage == fixture.inspection->reach.garbage.bytes, seed);
        fixture_deinit(&fixture);
    }
}

static void a_path_is_the_shortest_from_a_named_root(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct fixture fixture;
        struct error error;
        bool held[RANDOM_NODES];
        size_t distance[RANDOM_NODES];
        fixture_random(&fixture, seed, held);
        fixture_finish(&fixture);
        for (node_id node = 0; node < RANDOM_NODES; node++)
            distance[node] = RANDOM_NODES;
        for (size_t i = 0; i < fixture.graph->roots.count; i++)
            distance[fixture.graph->roots.items[i].node] = 0;
        for (size_t i = 0; i < fixture.edges.count * RANDOM_NODES; i++) {
            const struct fixture_edge *edge = &fixture.edges.items[i % fixture.edges.count];
            if (distance[edge->from] + 1 < distance[edge->to])
                distance[edge->to] = distance[edge->from] + 1;
        }

        const struct paths *paths = inspection_paths(fixture.inspection, &error);
        for (node_id node = 0; node < fixture.graph->node_count; node++) {
            struct path path;
            if (fixture.inspection->reach.liveness[node] == LIVENESS_GARBAGE)
                continue;
            assert_true(path_to(fixture.graph, paths, node, &path));
            assert_for_seed(
                held[path.start] && (path.root ? path.steps.count : RANDOM_NODES) == distance[node], seed);
            node_id at = path.start;
            for (size_t i = 0; i < path.steps.count; i++) {
                assert_for_seed(graph_edge_source(fixture.graph, path.steps.items[i].edge) == at, seed);
                at = fixture.graph->edge_target[path.steps.items[i].edge];
            }
            assert_for_seed(at == node, seed);
            VECTOR_FREE(&path.steps);
        }
        fixture_deinit(&fixture);
    }
}

static node_id add_root(struct fixture *fixture, const char *name, const char *type)
{
    node_id node = fixture_node(fixture, type, 10);
    fixture_hold(fixture, node, name);
    return node;
}

static node_id add_child(struct fixture *fixture, node_id parent, const char *name, const char *type)
{
    node_id node = fixture_node(fixture, type, 10);
    fixture_edge(fixture, parent, name, node);
    return node;
}

static node_id add_array(struct fixture *fixture, node_id parent, const char *name, int strings)
{
    node_id array = add_child(fixture, parent, name, "array");
    while (strings--)
        add_child(fixture, array, "[*]", "string");
    return array;
}

/* Compares the first three sole holders and the first three shared holders, each written as "path=bytes". */
static void assert_holders(struct fixture *fixture, const char *expected)
{
    struct error error;
    struct holdings holdings;
    struct text text = {0};
    fixture_finish(fixture);
    assert_true(inspection_holdings(fixture->inspection, 3, &holdings, &error));
    for (size_t i = 0; i < holdings.sole.count + holdings.shared.count; i++) {
        bool sole = i < holdings.sole.count;
        const struct holder *holder =
            sole ? &holdings.sole.items[i] : &holdings.shared.items[i - holdings.sole.count];
        text_format(&text, "%s%s%s=%llu", i ? " " : "", sole ? "" : "shared:",
                    path_name(&fixture->inspection->heap, &fixture->inspection->paths, holder->node),
                    (unsigned long long)holder->bytes);
    }
    assert_string_equal(text_string(&text), expected);
    text_deinit(&text);
    holdings_deinit(&holdings);
    fixture_deinit(fixture);
}

static void accumulation_points_are_listed_and_not_their_ancestors(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id app = add_root(&fixture, "$app", "App"), cache = add_child(&fixture, app, "$cache", "Cache");
    add_array(&fixture, cache, "$entries", 99);
    add_array(&fixture, app, "$log", 59);
    assert_holders(&fixture, "$app->cache->entries=1000 $app->log=600");
}

static void sections_of_a_keyed_array_are_separate_holders(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id all = add_root(&fixture, "$state", "array");
    add_array(&fixture, all, "['seen']", 49);
    add_array(&fixture, all, "['queue']", 39);
    assert_holders(&fixture, "$state['seen']=500 $state['queue']=400");
}

static void a_list_is_reported_at_its_head(void **state)
{
    (void)state;
    static const int lengths[] = {10, 100000};
    for (size_t i = 0; i < 2; i++) {
        struct fixture fixture;
        char expected[64];
        fixture_init(&fixture);
        node_id link = add_child(&fixture, add_root(&fixture, "$list", "List"), "$head", "Link");
        for (int k = 1; k < lengths[i]; k++)
            link = add_child(&fixture, link, "$next", "Link");
        snprintf(expected, sizeof expected, "$list->head=%d", 10 * lengths[i]);
        assert_holders(&fixture, expected);
    }
}

static void a_tree_is_reported_at_its_root(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    add_root(&fixture, "$tree", "Node");
    for (node_id node = 1; node < 255; node++)
        add_child(&fixture, (node - 1) / 2, node % 2 ? "$left" : "$right", "Node");
    assert_holders(&fixture, "$tree=2550");
}

static void records_in_two_indexes_are_reported_as_shared(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id by_id = add_root(&fixture, "$byId", "array"), by_name = add_root(&fixture, "$byName", "array");
    for (int i = 0; i < 100; i++)
        fixture_edge(&fixture, by_name, "[*]", add_child(&fixture, by_id, "[*]", "User"));
    assert_holders(&fixture, "$byId=10 $byName=10 $byId[*]=10 shared:$byId=1000");
}

/* Each element of the container has a count that no counted edge explains. */
static void an_opaque_container_retains_what_only_its_storage_points_to(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_init(&fixture);
    node_id vector = add_root(&fixture, "$vector", "Vector"), other = add_root(&fixture, "$other", "array");
    for (int i = 0; i < 100; i++) {
        node_id element = fixture_node(&fixture, "Element", 10);
        fixture_hold(&fixture, element, NULL);
        fixture_edge_as(&fixture, vector, "[*]", element, EDGE_SUSPECTED);
    }
    fixture_edge_as(&fixture, vector, "[*]", add_child(&fixture, other, "['stale']", "Element"),
                    EDGE_SUSPECTED);
    assert_holders(&fixture, "$vector=1010 $other['stale']=10");
}

static void suspected_edges_leave_every_live_byte_with_one_holder_and_a_path(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct fixture fixture;
        struct error error;
        bool held[RANDOM_NODES];
        uint64_t chance = seed, retained = 0, all = 0;
        fixture_random(&fixture, seed, held);
        node_id nodes = fixture.graph->node_count;
        for (node_id node = 0; node < nodes; node++) {
            if (held[node] || !next_random(&chance, 4))
                fixture_edge_as(&fixture, (node_id)next_random(&chance, nodes), "$word", node,
                                EDGE_SUSPECTED);
        }
        fixture_finish(&fixture);
        const struct dominators *dominators = inspection_dominators(fixture.inspection, &error);
        const struct paths *paths = inspection_paths(fixture.inspection, &error);
        for (node_id node = 0; node < nodes; node++) {
            bool live = fixture.inspection->reach.liveness[node] != LIVENESS_GARBAGE;
            assert_for_seed(live == (paths->before[node] != 0), seed);
            all += live ? graph_bytes(fixture.graph, node) : 0;
            retained +=
                live && dominators->parent[node] == NO_NODE ? dominators_retained(dominators, node) : 0;
        }
        assert_for_seed(retained == all, seed);
        fixture_deinit(&fixture);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(retained_bytes_are_what_removing_the_node_loses),
        cmocka_unit_test(a_path_is_the_shortest_from_a_named_root),
        cmocka_unit_test(accumulation_points_are_listed_and_not_their_ancestors),
        cmocka_unit_test(sections_of_a_keyed_array_are_separate_holders),
        cmocka_unit_test(a_list_is_reported_at_its_head),
        cmocka_unit_test(a_tree_is_reported_at_its_root),
        cmocka_unit_test(records_in_two_indexes_are_reported_as_shared),
        cmocka_unit_test(an_opaque_container_retains_what_only_its_storage_points_to),
        cmocka_unit_test(suspected_edges_leave_every_live_byte_with_one_holder_and_a_path),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
