/* What the peers of the tree benchmark share: their nodes are plain structs. Define `tree` and new_leaf
 * first. */
#pragma once

#include <stdbool.h>

static inline void set_children(tree node, tree left, tree right)
{
    node->left = left;
    node->right = right;
}

static inline tree new_branch(tree left, tree right)
{
    tree node = new_leaf();
    set_children(node, left, right);
    return node;
}

static inline tree left_of(tree node)
{
    return node->left;
}

static inline tree right_of(tree node)
{
    return node->right;
}

static inline bool is_leaf(tree node)
{
    return !node->left;
}

static inline struct payload *payload_of(tree node)
{
    return &node->payload;
}
