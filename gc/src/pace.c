#include "pace.h"

#include "heap.h"

enum {
    BUFFER_ROOTS = 10000,
    MAX_BACKOFF_DOUBLINGS = 20,
    BYTES_PER_SURVIVOR = 96, /* the growth that pays for looking at a live node again */
    FIRST_WHOLE_HEAP_BYTES = 64 << 20,
    WHOLE_HEAP_GROWTH = 4,
    FRUITLESS_PATIENCE = 4,
    LEAST_GROWTH_SHARE = 16,       /* of the live size, or of the limit, between two runs */
    EVACUATION_RESERVE_SHARE = 32, /* of the limit */
};

static size_t buffer_capacity(const struct uk_heap *heap, size_t survivors)
{
    switch (heap->record.trigger) {
    case UK_TRIGGER_FIXED:
        return BUFFER_ROOTS;
    case UK_TRIGGER_BACKOFF:
        return (size_t)BUFFER_ROOTS << smaller(heap->record.collector.fruitless_runs, MAX_BACKOFF_DOUBLINGS);
    case UK_TRIGGER_GROWING:
        return larger(BUFFER_ROOTS, 2 * survivors);
    default:
        return SIZE_MAX;
    }
}

static void pace_counted(struct uk_heap *heap, enum scope scope, struct outcome outcome)
{
    struct pace *pace = &heap->pace;
    size_t filled = filled_bytes(heap), live = filled - smaller(filled, outcome.doomed_bytes);
    size_t patience = heap->record.collector.fruitless_runs ? FRUITLESS_PATIENCE : 1;
    pace->roots = buffer_capacity(heap, outcome.survivors);
    pace->allowance = larger(heap->options.minimum, patience * outcome.survivors * BYTES_PER_SURVIVOR);
    pace->heap_bytes = filled + pace->allowance;
    if (scope == WHOLE_HEAP)
        pace->whole_heap_bytes =
            larger(larger(FIRST_WHOLE_HEAP_BYTES, heap->options.minimum), WHOLE_HEAP_GROWTH * live);
}

static void pace_one_bit(struct uk_heap *heap, struct outcome outcome)
{
    struct pace *pace = &heap->pace;
    size_t live = outcome.live_bytes;
    size_t wanted = larger(live / 100 * heap->options.growth_percent, heap->options.minimum);
    pace->roots = SIZE_MAX;
    pace->heap_bytes = filled_bytes(heap) +
                       larger(wanted - smaller(wanted, live), live / LEAST_GROWTH_SHARE + UK_BLOCK_BYTES);
}

static void pace_by_limit(struct uk_heap *heap)
{
    struct pace *pace = &heap->pace;
    size_t limit = heap->options.limit, filled = filled_bytes(heap);
    size_t reserve = limit / EVACUATION_RESERVE_SHARE, room = limit - smaller(limit, filled);
    pace->halfway_bytes = limit ? filled + larger(room / 2, limit / LEAST_GROWTH_SHARE) : SIZE_MAX;
    pace->reserve_bytes = used_bytes(heap) + 2 * reserve < limit ? limit - reserve : SIZE_MAX;
}

void uki_pace_after_run(struct uk_heap *heap, enum scope scope, struct outcome outcome)
{
    if (is_counted(heap))
        pace_counted(heap, scope, outcome);
    else
        pace_one_bit(heap, outcome);
    pace_by_limit(heap);
}

void uki_pace_start(struct uk_heap *heap)
{
    uki_pace_after_run(heap, WHOLE_HEAP, (struct outcome){0});
}

static enum scope due_in_counted_heap(struct uk_heap *heap, size_t size)
{
    struct pace *pace = &heap->pace;
    /* A cycle that was closed by giving away its last reference never enters the root buffer. */
    if (size > pace->whole_heap_bytes)
        return WHOLE_HEAP;
    if (heap->record.trigger != UK_TRIGGER_ADAPTIVE)
        return NOTHING;
    if (!heap->record.possible_roots || size + pace->allowance < pace->heap_bytes)
        pace->heap_bytes = size + pace->allowance;
    return size > pace->heap_bytes ? FROM_ROOTS : NOTHING;
}

enum scope uki_pace_due(struct uk_heap *heap, size_t bytes)
{
    const struct pace *pace = &heap->pace;
    size_t size = filled_bytes(heap) + bytes;
    if (heap->record.trigger == UK_TRIGGER_OFF)
        return NOTHING;
    if (size > pace->halfway_bytes && garbage_may_have_destructors(heap))
        return WHOLE_HEAP;
    if (is_counted(heap))
        return due_in_counted_heap(heap, size);
    return size > pace->heap_bytes || used_bytes(heap) + bytes > pace->reserve_bytes ? WHOLE_HEAP : NOTHING;
}

void uk_set_trigger(struct uk_heap *heap, enum uk_trigger trigger)
{
    if ((unsigned)trigger > UK_TRIGGER_OFF)
        return;
    heap->record.trigger = trigger;
    heap->pace.roots = is_counted(heap) ? buffer_capacity(heap, 0) : SIZE_MAX;
}
