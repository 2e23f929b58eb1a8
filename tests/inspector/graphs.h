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

/* A zeroed sketch is empty. Once it is finished, `inspection` answers for it. */
struct fixture {
    struct inspection *inspection;
    struct graph *graph;
    VECTOR(struct fixture_edge) edges;
};

void fixture_init(struct fixture *fixture);
void fixture_deinit(struct fixture *fixture);

/* The kind follows the name: "array", "string", "entry" (a joint), or a class. An object's id is 1 + its
 * node. */
node_id fixture_node(struct fixture *fixture, const char *type, uint64_t bytes);
/* The rank follows the name: "[*]" is an element, "['key']" one with a key, "$this" a variable, and anything
 * else a declared field, which cuts call "Class::name". */
void fixture_edge(struct fixture *fixture, node_id from, const char *name, node_id to);
void fixture_edge_as(struct fixture *fixture, node_id from, const char *name, node_id to,
                     enum edge_strength strength);
/* Adds a count from outside; with a name, also a root. */
void fixture_hold(struct fixture *fixture, node_id node, const char *name);
void fixture_finish(struct fixture *fixture);

enum { RANDOM_NODES = 48 };

uint64_t next_random(uint64_t *state, uint64_t bound);

/* Up to RANDOM_NODES nodes of a few classes, of which `held` come to be held from outside. Not yet finished.
 */
void fixture_random(struct fixture *fixture, uint64_t seed, bool held[RANDOM_NODES]);

/* The plain model: marks what the marked nodes lead to, without going through `avoided`. */
void model_mark_reachable(const struct graph *graph, node_id avoided, bool marked[RANDOM_NODES]);

/* Fails the test with the seed that replays it. */
#define assert_for_seed(condition, seed) \
    ((condition) ? (void)0 : (print_error("seed %llu\n", (unsigned long long)(seed)), assert_true(condition)))
