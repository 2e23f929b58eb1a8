#include "graphs.h"

#include <stdio.h>
#include <string.h>

static uint64_t id_of(const struct heap *heap, node_id node)
{
    return graph_kind(&heap->graph, node) == NODE_OBJECT ? (uint64_t)node + 1 : NO_ID;
}

static bool no_storage(struct heap *heap, struct value_storage *storage, struct error *error)
{
    (void)heap, (void)storage, (void)error;
    return true;
}

static const struct reader fixture_reader = {.id = id_of, .value_storage = no_storage};

void fixture_init(struct fixture *fixture)
{
    struct inspection *inspection = calloc(1, sizeof *inspection);
    if (!inspection)
        abort();
    inspection->heap.reader = &fixture_reader;
    *fixture = (struct fixture){.inspection = inspection, .graph = &inspection->heap.graph};
}

void fixture_deinit(struct fixture *fixture)
{
    inspection_close(fixture->inspection);
    VECTOR_FREE(&fixture->edges);
}

node_id fixture_node(struct fixture *fixture, const char *type, uint64_t bytes)
{
    enum node_kind kind = strcmp(type, "array") == 0    ? NODE_ARRAY
                          : strcmp(type, "string") == 0 ? NODE_STRING
                          : strcmp(type, "entry") == 0  ? NODE_EPHEMERON
                                                        : NODE_OBJECT;
    type_id id = graph_type(fixture->graph, &(struct node_type){.kind = kind, .name = type});
    return graph_add_node(fixture->graph, address_of(0x1000 + (uint64_t)fixture->graph->node_count * 0x100),
                          id, 0, bytes);
}

void fixture_edge_as(struct fixture *fixture, node_id from, const char *name, node_id to,
                     enum edge_strength strength)
{
    char cut[128], access[128];
    struct label label = {
        .strength = strength, .rank = RANK_ELEMENT, .name = "array[*]", .step = "[*]", .access = "[*]"};
    if (name[0] != '[') {
        snprintf(cut, sizeof cut, "%s::%s", graph_type_of(fixture->graph, from)->name, name);
        snprintf(access, sizeof access, "->%s", name + 1);
        label = (struct label){.strength = strength,
                               .rank = strcmp(name, "$this") == 0 ? RANK_VARIABLE : RANK_DECLARED,
                               .name = cut,
                               .step = name,
                               .access = access};
    } else if (name[1] != '*') {
        label.key = name;
    }
    fixture->graph->count[to] += strength == EDGE_COUNTED;
    assert_true(
        VECTOR_PUSH(&fixture->edges, (struct fixture_edge){from, to, graph_label(fixture->graph, &label)}));
}

void fixture_edge(struct fixture *fixture, node_id from, const char *name, node_id to)
{
    fixture_edge_as(fixture, from, name, to, EDGE_COUNTED);
}

void fixture_hold(struct fixture *fixture, node_id node, const char *name)
{
    fixture->graph->count[node]++;
    if (name)
        graph_add_root(fixture->graph, &(struct root){node, HOLD_COUNTED, "global", name, .where = NULL});
}

static int by_source(const void *left, const void *right)
{
    const struct fixture_edge *a = left, *b = right;
    return a->from != b->from ? COMPARE(a->from, b->from) : COMPARE(a->to, b->to);
}

void fixture_finish(struct fixture *fixture)
{
    struct error error;
    VECTOR_SORT(&fixture->edges, by_source);
    for (size_t i = 0; i < fixture->edges.count; i++) {
        graph_begin_edges(fixture->graph, fixture->edges.items[i].from);
        graph_add_edge(fixture->graph, fixture->edges.items[i].to, fixture->edges.items[i].label);
    }
    assert_true(graph_finish(fixture->graph, &error));
    assert_true(reach_init(fixture->graph, NULL, &fixture->inspection->reach, &error));
}

uint64_t next_random(uint64_t *state, uint64_t bound)
{
    return hash_word(*state += UINT64_C(0x9e3779b97f4a7c15)) % bound;
}

void fixture_random(struct fixture *fixture, uint64_t seed, bool held[RANDOM_NODES])
{
    static const char *const types[] = {"A", "B", "C", "array"}, *const fields[] = {"$x", "$y", "$parent",
                                                                                    "$this"};
    uint64_t state = hash_word(seed);
    uint64_t nodes = 1 + next_random(&state, RANDOM_NODES), edges = next_random(&state, 2 * nodes + 1);
    uint64_t kinds = 1 + next_random(&state, 4), span = 1 + next_random(&state, nodes);
    fixture_init(fixture);
    for (uint64_t i = 0; i < nodes; i++)
        fixture_node(fixture, types[next_random(&state, kinds)], 8 + 8 * next_random(&state, 50));
    for (uint64_t i = 0; i < edges; i++) {
        node_id from = (node_id)next_random(&state, nodes);
        node_id to = (node_id)((from + nodes + next_random(&state, span + 1) - span / 2) % nodes);
        bool array = graph_kind(fixture->graph, from) == NODE_ARRAY;
        fixture_edge(fixture, from, array ? "[*]" : fields[next_random(&state, kinds)], to);
    }
    memset(held, 0, RANDOM_NODES * sizeof *held);
    for (node_id node = 0; node < nodes; node++) {
        /* A count of 0 would mean that the node is being released, so an unreferenced node gets a
         * self-loop. */
        held[node] = next_random(&state, 12) == 0;
        if (held[node])
            fixture_hold(fixture, node, next_random(&state, 2) ? "$root" : NULL);
        else if (!fixture->graph->count[node])
            fixture_edge(fixture, node, graph_kind(fixture->graph, node) == NODE_ARRAY ? "[*]" : "$x", node);
    }
}

void model_mark_reachable(const struct graph *graph, node_id avoided, bool marked[RANDOM_NODES])
{
    for (bool changed = true; changed;) {
        changed = false;
        for (node_id node = 0; node < graph->node_count; node++) {
            FOR_EACH_EDGE (graph, node, edge) {
                node_id target = graph->edge_target[edge];
                if (marked[node] && !marked[target] && target != avoided)
                    changed = marked[target] = true;
            }
        }
    }
}
