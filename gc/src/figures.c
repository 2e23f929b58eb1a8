/* The figures that a heap reports about itself. */
#include "allocate.h"
#include "walk.h"

struct census uki_census(const struct uk_heap *heap)
{
    struct census census = {0};
    struct walk walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));)
        census_add(&census, node);
    return census;
}

static uint64_t explicit_figure(const struct uk_heap *heap, enum uk_figure figure)
{
    struct uk_site_tallies all = uki_explicit_totals(heap);
    switch (figure) {
    case UK_FIGURE_EXPLICIT_ALLOCATIONS:
        return all.ephemeral.count + all.lasting.count;
    case UK_FIGURE_EXPLICIT_EPHEMERAL:
        return all.ephemeral.count;
    case UK_FIGURE_EXPLICIT_EPHEMERAL_BYTES:
        return all.ephemeral.bytes;
    case UK_FIGURE_EXPLICIT_LIVE:
        return all.lasting.count - all.freed.count - all.immortal.count;
    case UK_FIGURE_EXPLICIT_IMMORTAL:
        return all.immortal.count;
    default:
        return 0;
    }
}

uint64_t uk_heap_figure(struct uk_heap *heap, enum uk_figure figure)
{
    switch (figure) {
    case UK_FIGURE_HEAP_BYTES:
        return held_bytes(heap);
    case UK_FIGURE_PEAK_BYTES:
        return heap->peak_bytes;
    case UK_FIGURE_VALUES:
        return uki_census(heap).values;
    case UK_FIGURE_OBJECTS:
        return uki_census(heap).objects;
    case UK_FIGURE_VALUE_BYTES:
        return uki_census(heap).bytes;
    case UK_FIGURE_COLLECTIONS:
        return heap->record.collector.runs;
    case UK_FIGURE_COLLECTOR_NANOSECONDS:
        return heap->record.collector.nanoseconds;
    case UK_FIGURE_COLLECTED_VALUES:
        return heap->record.collector.freed_values;
    case UK_FIGURE_EVACUATED_VALUES:
        return heap->evacuated;
    case UK_FIGURE_POSSIBLE_ROOTS:
        return heap->record.possible_roots;
    case UK_FIGURE_ARRAY_COPIES:
        return heap->array_copies;
    case UK_FIGURE_STRING_COPIES:
        return heap->string_copies;
    case UK_FIGURE_COPIED_BYTES:
        return heap->copied_bytes;
    case UK_FIGURE_EXTERNAL_BYTES:
        return heap->record.external_bytes;
    case UK_FIGURE_LIMIT:
        return heap->options.limit;
    default:
        return explicit_figure(heap, figure);
    }
}
