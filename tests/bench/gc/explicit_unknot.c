/* The explicit-allocation benchmark on the lazy bump pointer, which always keeps its statistics. */
#include <unknot/gc.h>

static struct uk_heap *heap;

#define obtain(size) uk_malloc(heap, size)
#define give_back(memory) uk_free(heap, memory)

#include "explicit.h"

int main(void)
{
    make_plan();
    double started = processor_seconds();
    heap = uk_heap_create(NULL);
    require(heap != NULL);
    uint64_t checksum = run_explicit();
    uint64_t per_thousand = uk_heap_figure(heap, UK_FIGURE_EXPLICIT_EPHEMERAL) / (ALLOCATIONS / 1000);
    require(uk_heap_figure(heap, UK_FIGURE_EXPLICIT_ALLOCATIONS) == ALLOCATIONS);
    require(per_thousand >= 895 && per_thousand <= 905);
    return report(started, checksum);
}
