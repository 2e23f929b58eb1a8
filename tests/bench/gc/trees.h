/* The program that every heap runs, after Ellis, Kovac and Boehm's GCBench: a long-lived tree and array,
 * and many trees of each depth, built from the top and from the bottom and dropped at once.
 *
 * Before including this, define the type `tree` and: new_leaf, new_branch, set_children, left_of,
 * right_of, is_leaf, payload_of, drop and new_array. A node holds two references and two 32-bit numbers. */
#pragma once

#include "trees_shape.h"

/* NOLINTBEGIN(misc-no-recursion): the benchmark is defined so, and is at most MAX_DEPTH deep */
static void populate(tree node, int depth)
{
    payload_of(node)->depth = depth;
    if (depth == 0)
        return;
    tree left = new_leaf(), right = new_leaf();
    set_children(node, left, right);
    populate(left, depth - 1);
    populate(right, depth - 1);
}

static tree build_from_below(int depth)
{
    if (depth == 0)
        return new_leaf();
    tree left = build_from_below(depth - 1), right = build_from_below(depth - 1);
    tree node = new_branch(left, right);
    payload_of(node)->depth = depth;
    return node;
}

static uint64_t add_up(tree node)
{
    uint64_t sum = (uint64_t)payload_of(node)->depth + 1;
    return is_leaf(node) ? sum : sum + add_up(left_of(node)) + add_up(right_of(node));
}
/* NOLINTEND(misc-no-recursion) */

static tree build_from_above(int depth)
{
    tree root = new_leaf();
    populate(root, depth);
    return root;
}

/* Apart from its caller, so that no dropped tree stays in a register for a conservative collector. */
__attribute__((noinline)) static uint64_t use_once(tree (*build)(int), int depth)
{
    tree root = build(depth);
    uint64_t seen = (uint64_t)payload_of(left_of(root))->depth;
    drop(root);
    return seen;
}

static uint64_t run_trees(void)
{
    tree lasting = build_from_above(MAX_DEPTH);
    double *array = new_array(ARRAY_LENGTH);
    for (int i = 0; i < ARRAY_LENGTH / 2; i++)
        array[i] = i;
    uint64_t checksum = 0;
    for (int round = 0; round < ROUNDS; round++) {
        for (int depth = MIN_DEPTH; depth <= MAX_DEPTH; depth += 2) {
            size_t trees = 2 * nodes_in_tree(MAX_DEPTH + 2) / nodes_in_tree(depth);
            for (size_t i = 0; i < trees; i++)
                checksum += use_once(build_from_above, depth);
            for (size_t i = 0; i < trees; i++)
                checksum += use_once(build_from_below, depth);
        }
    }
    return checksum + add_up(lasting) + (uint64_t)array[1000];
}
