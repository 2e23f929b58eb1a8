/* The tree benchmark with counts written by hand, on mimalloc's quickest entry point and huge pages. */
#include <mimalloc.h>

#include "trees_shape.h"

typedef struct node {
    uint64_t count;
    struct node *left, *right;
    struct payload payload;
} * tree;

static mi_heap_t *heap;

static inline tree new_leaf(void)
{
    tree node = mi_heap_malloc_small(heap, sizeof *node);
    require(node != NULL);
    *node = (struct node){.count = 1};
    return node;
}

static void drop(tree node) /* NOLINT(misc-no-recursion): as one would write it, and the fastest way */
{
    if (!node || --node->count)
        return;
    drop(node->left);
    drop(node->right);
    mi_free(node);
}

static double *new_array(size_t length)
{
    return mi_heap_malloc(heap, length * sizeof(double));
}

#include "trees_plain.h"

#include "trees.h"

int main(void)
{
    double started = processor_seconds();
    heap = mi_heap_get_default();
    return report(started, run_trees());
}
