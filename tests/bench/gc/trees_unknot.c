/* The tree benchmark on our runtime: trees_unknot counted|one-bit HEAP_MULTIPLE */
#include <string.h>
#include <unknot/gc.h>

#include "trees_shape.h"

typedef uk_value tree;

enum { LEFT, RIGHT };

static struct uk_heap *heap;
static const struct uk_class *node_class;

static inline tree new_leaf(void)
{
    tree node = uk_object_new(heap, node_class);
    require(!uk_is_null(node));
    return node;
}

static inline void set_children(tree node, tree left, tree right)
{
    uk_object_set(heap, node, LEFT, left);
    uk_object_set(heap, node, RIGHT, right);
}

static inline tree new_branch(tree left, tree right)
{
    tree node = new_leaf();
    set_children(node, left, right);
    return node;
}

static inline tree left_of(tree node)
{
    return uk_object_get(node, LEFT);
}

static inline tree right_of(tree node)
{
    return uk_object_get(node, RIGHT);
}

static inline bool is_leaf(tree node)
{
    return uk_is_null(left_of(node));
}

static inline struct payload *payload_of(tree node)
{
    return uk_object_data(node);
}

static inline void drop(tree node)
{
    uk_release(heap, node);
}

static double *new_array(size_t length)
{
    const struct uk_class *type =
        uk_class_define(&(struct uk_class_options){.name = "Array", .data_size = length * sizeof(double)});
    require(type != NULL);
    uk_value array = uk_object_new(heap, type);
    require(!uk_is_null(array));
    return uk_object_data(array);
}

#include "trees.h"

int main(int argc, char **argv)
{
    require(argc == 3);
    size_t heap_size = heap_bytes(argv[2]);
    double started = processor_seconds();
    struct uk_options options = {0};
    if (strcmp(argv[1], "one-bit") == 0)
        options = (struct uk_options){.mode = UK_MODE_ONE_BIT, .minimum = heap_size, .limit = heap_size};
    heap = uk_heap_create(&options);
    node_class = uk_class_define(&(struct uk_class_options){
        .name = "Node", UK_FIELDS("left", "right"), .data_size = sizeof(struct payload)});
    require(heap && node_class);
    uint64_t checksum = run_trees();
    require(uk_heap_figure(heap, UK_FIGURE_PEAK_BYTES) <= heap_size);
    return report(started, checksum);
}
