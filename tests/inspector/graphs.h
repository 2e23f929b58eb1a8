/* Graphs for tests, made by hand or from a seed, with counts that agree with their edges. */
#pragma once

#include "inspector/inspection.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

struct fixture_edge {
    node_id from, to;
    label_id label;
};

/* A graph under construction. After fixture_finish, `inspection` gives its analyses. */
struct fixture {
    struct inspection *inspection;
    struct graph *graph;
    VECTOR(struct fixture_edge) edges;
};

void fixture_init(struct fixture *fixture);
void fixture_deinit(struct fixture *fixture);

/* `type` selects the node's kind: "array", "string", "entry" (an ephemeron), or else a class name. An
 * object's id is 1 + its node. */
node_id fixture_node(struct fixture *fixture, const char *type, uint64_t bytes);
/* `name` selects the label's rank: "[*]" is an element, "['key']" an element with a key, and "$this" a
 * variable. Any other name is a declared field, whose cut is called "Class::name". */
void fixture_edge(struct fixture *fixture, node_id from, const char *name, node_id to);
void fixture_edge_as(struct fixture *fixture, node_id from, const char *name, node_id to,
                     enum edge_strength strength);
/* Adds a reference from outside the heap. If `name` is not null, also adds a root with that name. */
void fixture_hold(struct fixture *fixture, node_id node, const char *name);
void fixture_finish(struct fixture *fixture);

enum { RANDOM_NODES = 48 };

uint64_t next_random(uint64_t *state, uint64_t bound);

/* Builds a random graph of up to RANDOM_NODES nodes of a few classes, and sets `held` for the nodes that are
 * held from outside. The caller finishes the fixture. */
void fixture_random(struct fixture *fixture, uint64_t seed, bool held[RANDOM_NODES]);

/* The reference model of reachability: marks every node that a marked node reaches without passing through
 * `avoided`. */
void model_mark_reachable(const struct graph *graph, node_id avoided, bool marked[RANDOM_NODES]);

/* Fails the test with the seed that replays it. */
#define assert_for_seed(condition, seed) \
    ((condition) ? (void)0 : (print_error("seed %llu\n", (unsigned long long)(seed)), assert_true(condition)))
