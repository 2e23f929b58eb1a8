/* The tree benchmark on Boehm's collector at its best: linked statically, with inline allocation from a
 * free list, one marker, and the whole heap there from the start, in huge pages as ours is.
 * trees_boehm HEAP_MULTIPLE */
#define GC_THREADS
#define GC_ATTR_DEPRECATED /* GC_use_entire_heap has no setter */
#include <gc/gc.h>
#include <gc/gc_inline.h>
#include <sys/mman.h>

#include "trees_shape.h"

typedef struct node {
    struct node *left, *right;
    struct payload payload;
} * tree;

static void *free_nodes;

static inline tree new_leaf(void)
{
    if (__builtin_expect(!free_nodes, 0)) {
        GC_generic_malloc_many(NODE_BYTES, GC_I_NORMAL, &free_nodes);
        require(free_nodes != NULL);
    }
    tree node = free_nodes;
    free_nodes = node->left;
    __builtin_prefetch(free_nodes, 1);
    node->left = NULL;
    return node;
}

static inline void drop(tree node)
{
    (void)node;
}

static double *new_array(size_t length)
{
    return GC_MALLOC_ATOMIC(length * sizeof(double));
}

#include "trees_plain.h"

#include "trees.h"

/* The collector has no option for this, so we find its heap by taking most of it for a moment. */
static void ask_for_huge_pages(size_t heap_size)
{
    const size_t page = 4096, bytes = heap_size / 32 * 31;
    char *most = GC_MALLOC_ATOMIC(bytes);
    require(most != NULL);
    (void)madvise(most - (uintptr_t)most % page, bytes, MADV_HUGEPAGE);
    GC_FREE(most);
}

int main(int argc, char **argv)
{
    require(argc == 2);
    size_t heap_size = heap_bytes(argv[1]);
    double started = processor_seconds();
    GC_set_markers_count(1);
    GC_set_all_interior_pointers(0);
    GC_INIT();
    GC_set_max_heap_size(heap_size);
    require(GC_expand_hp(heap_size - GC_get_heap_size() - 4096));
    ask_for_huge_pages(heap_size);
    GC_use_entire_heap = 1; /* collect only when it is full */
    return report(started, run_trees());
}
