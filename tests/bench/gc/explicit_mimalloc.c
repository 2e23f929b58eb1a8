/* The explicit-allocation benchmark on mimalloc's quickest entry point. */
#include <mimalloc.h>

static mi_heap_t *heap;

#define obtain(size) mi_heap_malloc_small(heap, size)
#define give_back(memory) mi_free(memory)

#include "explicit.h"

int main(void)
{
    make_plan();
    double started = processor_seconds();
    heap = mi_heap_get_default();
    return report(started, run_explicit());
}
