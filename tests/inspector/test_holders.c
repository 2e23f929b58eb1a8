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
    model_spread(graph, removed, alive);
    for (node_id node = 0; node < graph->node_count; node++)
        bytes += alive[node] ? graph_bytes(graph, node) : 0;
    return bytes;
}

static void retained_bytes_are_what_removing_the_node_loses(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct sketch sketch;
        struct error error;
        bool held[RANDOM_NODES];
        sketch_random(&sketch, seed, held);
        sketch_finish(&sketch);
        const struct dominators *dominators = inspection_dominators(sketch.inspection, &error);
        uint64_t all = model_live_bytes(sketch.graph, held, NO_NODE), garbage = 0;
        for (node_id node = 0; node < sketch.graph->node_count; node++) {
            if (sketch.inspection->reach.liveness[node] == LIVENESS_LIVE)
                assert_for_seed(
                    dominators->retained[node] == all - model_live_bytes(sketch.graph, held, node), seed);
            else if (dominators->parent[node] == NO_NODE)
                garbage += dominators->retained[node];
        }
        assert_for_seed(garbage == sketch.inspection->reach.garbage.bytes, seed);
        sketch_deinit(&sketch);
    }
}

static void a_path_is_the_shortest_from_a_named_root(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct sketch sketch;
        struct error error;
        bool held[RANDOM_NODES];
        size_t distance[RANDOM_NODES];
        sketch_random(&sketch, seed, held);
        sketch_finish(&sketch);
        for (node_id node = 0; node < RANDOM_NODES; node++)
            distance[node] = RANDOM_NODES;
        for (size_t i = 0; i < sketch.graph->roots.count; i++)
            distance[sketch.graph->roots.items[i].node] = 0;
        for (size_t i = 0; i < sketch.edges.count * RANDOM_NODES; i++) {
            const struct sketch_edge *edge = &sketch.edges.items[i % sketch.edges.count];
            if (distance[edge->from] + 1 < distance[edge->to])
                distance[edge->to] = distance[edge->from] + 1;
        }

        const struct paths *paths = inspection_paths(sketch.inspection, &error);
        for (node_id node = 0; node < sketch.graph->node_count; node++) {
            struct path path;
            if (sketch.inspection->reach.liveness[node] == LIVENESS_GARBAGE)
                continue;
            assert_true(path_to(sketch.graph, paths, node, &path));
            assert_for_seed(
                held[path.start] && (path.root ? path.steps.count : RANDOM_NODES) == distance[node], seed);
            node_id at = path.start;
            for (size_t i = 0; i < path.steps.count; i++) {
                assert_for_seed(graph_edge_source(sketch.graph, path.steps.items[i].edge) == at, seed);
                at = sketch.graph->edge_target[path.steps.items[i].edge];
            }
            assert_for_seed(at == node, seed);
            VECTOR_FREE(&path.steps);
        }
        sketch_deinit(&sketch);
    }
}

static node_id add_root(struct sketch *sketch, const char *name, const char *type)
{
    node_id node = sketch_node(sketch, type, 10);
    sketch_hold(sketch, node, name);
    return node;
}

static node_id add_child(struct sketch *sketch, node_id parent, const char *name, const char *type)
{
    node_id node = sketch_node(sketch, type, 10);
    sketch_edge(sketch, parent, name, node);
    return node;
}

static node_id add_array(struct sketch *sketch, node_id parent, const char *name, int strings)
{
    node_id array = add_child(sketch, parent, name, "array");
    while (strings--)
        add_child(sketch, array, "[*]", "string");
    return array;
}

/* The first three of each kind, as "path=bytes". */
static void assert_holders(struct sketch *sketch, const char *expected)
{
    struct error error;
    struct holdings holdings;
    struct text text = {0};
    sketch_finish(sketch);
    assert_true(inspection_holdings(sketch->inspection, 3, &holdings, &error));
    for (size_t i = 0; i < holdings.sole.count + holdings.shared.count; i++) {
        bool sole = i < holdings.sole.count;
        const struct holder *holder =
            sole ? &holdings.sole.items[i] : &holdings.shared.items[i - holdings.sole.count];
        text_format(&text, "%s%s%s=%llu", i ? " " : "", sole ? "" : "shared:",
                    path_name(&sketch->inspection->heap, &sketch->inspection->paths, holder->node),
                    (unsigned long long)holder->bytes);
    }
    assert_string_equal(text_string(&text), expected);
    text_deinit(&text);
    holdings_deinit(&holdings);
    sketch_deinit(sketch);
}

static void the_piles_are_listed_and_not_their_ancestors(void **state)
{
    (void)state;
    struct sketch sketch;
    sketch_init(&sketch);
    node_id app = add_root(&sketch, "$app", "App"), cache = add_child(&sketch, app, "$cache", "Cache");
    add_array(&sketch, cache, "$entries", 99);
    add_array(&sketch, app, "$log", 59);
    assert_holders(&sketch, "$app->cache->entries=1000 $app->log=600");
}

static void sections_of_a_keyed_array_are_piles_of_their_own(void **state)
{
    (void)state;
    struct sketch sketch;
    sketch_init(&sketch);
    node_id all = add_root(&sketch, "$state", "array");
    add_array(&sketch, all, "['seen']", 49);
    add_array(&sketch, all, "['queue']", 39);
    assert_holders(&sketch, "$state['seen']=500 $state['queue']=400");
}

static void a_list_piles_up_at_its_head(void **state)
{
    (void)state;
    static const int lengths[] = {10, 100000};
    for (size_t i = 0; i < 2; i++) {
        struct sketch sketch;
        char expected[64];
        sketch_init(&sketch);
        node_id link = add_child(&sketch, add_root(&sketch, "$list", "List"), "$head", "Link");
        for (int k = 1; k < lengths[i]; k++)
            link = add_child(&sketch, link, "$next", "Link");
        snprintf(expected, sizeof expected, "$list->head=%d", 10 * lengths[i]);
        assert_holders(&sketch, expected);
    }
}

static void a_tree_piles_up_at_its_root(void **state)
{
    (void)state;
    struct sketch sketch;
    sketch_init(&sketch);
    add_root(&sketch, "$tree", "Node");
    for (node_id node = 1; node < 255; node++)
        add_child(&sketch, (node - 1) / 2, node % 2 ? "$left" : "$right", "Node");
    assert_holders(&sketch, "$tree=2550");
}

static void records_in_two_indexes_are_reported_as_shared(void **state)
{
    (void)state;
    struct sketch sketch;
    sketch_init(&sketch);
    node_id by_id = add_root(&sketch, "$byId", "array"), by_name = add_root(&sketch, "$byName", "array");
    for (int i = 0; i < 100; i++)
        sketch_edge(&sketch, by_name, "[*]", add_child(&sketch, by_id, "[*]", "User"));
    assert_holders(&sketch, "$byId=10 $byName=10 $byId[*]=10 shared:$byId=1000");
}

/* Its elements have a count that no edge is known to explain. */
static void an_opaque_container_retains_what_only_its_storage_points_to(void **state)
{
    (void)state;
    struct sketch sketch;
    sketch_init(&sketch);
    node_id vector = add_root(&sketch, "$vector", "Vector"), other = add_root(&sketch, "$other", "array");
    for (int i = 0; i < 100; i++) {
        node_id element = sketch_node(&sketch, "Element", 10);
        sketch_hold(&sketch, element, NULL);
        sketch_edge_as(&sketch, vector, "[*]", element, EDGE_SUSPECTED);
    }
    sketch_edge_as(&sketch, vector, "[*]", add_child(&sketch, other, "['stale']", "Element"), EDGE_SUSPECTED);
    assert_holders(&sketch, "$vector=1010 $other['stale']=10");
}

static void suspected_edges_leave_every_live_byte_with_one_holder_and_a_path(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct sketch sketch;
        struct error error;
        bool held[RANDOM_NODES];
        uint64_t chance = seed, retained = 0, all = 0;
        sketch_random(&sketch, seed, held);
        node_id nodes = sketch.graph->node_count;
        for (node_id node = 0; node < nodes; node++) {
            if (held[node] || !next_random(&chance, 4))
                sketch_edge_as(&sketch, (node_id)next_random(&chance, nodes), "$word", node, EDGE_SUSPECTED);
        }
        sketch_finish(&sketch);
        const struct dominators *dominators = inspection_dominators(sketch.inspection, &error);
        const struct paths *paths = inspection_paths(sketch.inspection, &error);
        for (node_id node = 0; node < nodes; node++) {
            bool live = sketch.inspection->reach.liveness[node] != LIVENESS_GARBAGE;
            assert_for_seed(live == (paths->before[node] != 0), seed);
            all += live ? graph_bytes(sketch.graph, node) : 0;
            retained += live && dominators->parent[node] == NO_NODE ? dominators->retained[node] : 0;
        }
        assert_for_seed(retained == all, seed);
        sketch_deinit(&sketch);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(retained_bytes_are_what_removing_the_node_loses),
        cmocka_unit_test(a_path_is_the_shortest_from_a_named_root),
        cmocka_unit_test(the_piles_are_listed_and_not_their_ancestors),
        cmocka_unit_test(sections_of_a_keyed_array_are_piles_of_their_own),
        cmocka_unit_test(a_list_piles_up_at_its_head),
        cmocka_unit_test(a_tree_piles_up_at_its_root),
        cmocka_unit_test(records_in_two_indexes_are_reported_as_shared),
        cmocka_unit_test(an_opaque_container_retains_what_only_its_storage_points_to),
        cmocka_unit_test(suspected_edges_leave_every_live_byte_with_one_holder_and_a_path),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
