#include "trigger.h"

#include "heap.h"

enum {
    BUFFER_ROOTS = 10000,
    MAX_BACKOFF_DOUBLINGS = 20,
    BYTES_PER_SURVIVOR = 96, /* the heap growth that justifies examining one live node again */
    FIRST_WHOLE_HEAP_BYTES = 64 << 20,
    WHOLE_HEAP_GROWTH = 4,
    FRUITLESS_BACKOFF = 4,
    /* The least growth between collections, as a divisor of the live size or of the limit. */
    LEAST_GROWTH_SHARE = 16,
    DESTRUCTOR_WAIT_SHARE = 64, /* what destructors allocate between collections, as a divisor of the heap */
    EVACUATION_RESERVE_SHARE = 32, /* the evacuation reserve, as a divisor of the limit */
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

/* The thresholds that follow from the live size, which shrinks as external bytes turn out to have been dead.
 */
static void set_size_thresholds(struct uk_heap *heap)
{
    struct thresholds *thresholds = &heap->thresholds;
    size_t live = thresholds->live_bytes + thresholds->live_external;
    if (is_counted(heap)) {
        thresholds->whole_heap_bytes =
            larger(larger(FIRST_WHOLE_HEAP_BYTES, heap->options.minimum), WHOLE_HEAP_GROWTH * live);
        return;
    }
    size_t wanted = larger(live / 100 * heap->options.growth_percent, heap->options.minimum);
    thresholds->heap_bytes =
        thresholds->filled_bytes + thresholds->live_external +
        larger(wanted - smaller(wanted, live), live / LEAST_GROWTH_SHARE + UK_BLOCK_BYTES);
}

static void set_counted_thresholds(struct uk_heap *heap, struct outcome outcome)
{
    struct thresholds *thresholds = &heap->thresholds;
    size_t backoff = heap->record.collector.fruitless_runs ? FRUITLESS_BACKOFF : 1;
    thresholds->roots = buffer_capacity(heap, outcome.survivors);
    thresholds->allowance = larger(heap->options.minimum, backoff * outcome.survivors * BYTES_PER_SURVIVOR);
    thresholds->heap_bytes = filled_bytes(heap) + heap->record.external_bytes + thresholds->allowance;
}

void uki_trigger_follow_limit(struct uk_heap *heap)
{
    struct thresholds *thresholds = &heap->thresholds;
    size_t limit = heap->options.limit, filled = filled_bytes(heap);
    size_t reserve = limit / EVACUATION_RESERVE_SHARE, room = limit - smaller(limit, filled);
    thresholds->halfway_bytes =
        limit ? filled + larger(room / 2, limit / LEAST_GROWTH_SHARE) + UK_BLOCK_BYTES : SIZE_MAX;
    thresholds->reserve_bytes = used_bytes(heap) + 2 * reserve < limit ? limit - reserve : SIZE_MAX;
}

void uki_trigger_update(struct uk_heap *heap, enum scope scope, struct outcome outcome)
{
    struct thresholds *thresholds = &heap->thresholds;
    size_t filled = filled_bytes(heap);
    if (is_counted(heap))
        set_counted_thresholds(heap, outcome);
    else
        thresholds->roots = SIZE_MAX;
    if (!is_counted(heap) || scope == WHOLE_HEAP) {
        thresholds->filled_bytes = filled;
        thresholds->live_bytes =
            is_counted(heap) ? filled - smaller(filled, outcome.finalizer_pending_bytes) : outcome.live_bytes;
        thresholds->live_external = heap->record.external_bytes;
        set_size_thresholds(heap);
    }
    uki_trigger_follow_limit(heap);
    thresholds->destructor_bytes =
        heap->destructor_depth ? heap->blocks.allocated_bytes + used_bytes(heap) / DESTRUCTOR_WAIT_SHARE : 0;
}

void uki_trigger_init(struct uk_heap *heap)
{
    uki_trigger_update(heap, WHOLE_HEAP, (struct outcome){0});
}

static enum scope due_in_counted_heap(struct uk_heap *heap, size_t size)
{
    struct thresholds *thresholds = &heap->thresholds;
    /* A cycle closed by moving its last outside reference into it has no decrement, so it never enters the
     * root buffer. */
    if (size > thresholds->whole_heap_bytes)
        return WHOLE_HEAP;
    if (heap->record.trigger != UK_TRIGGER_ADAPTIVE)
        return NOTHING;
    if (!heap->record.possible_roots || size + thresholds->allowance < thresholds->heap_bytes)
        thresholds->heap_bytes = size + thresholds->allowance;
    return size > thresholds->heap_bytes ? FROM_ROOTS : NOTHING;
}

enum scope uki_trigger_due(struct uk_heap *heap, size_t bytes)
{
    const struct thresholds *thresholds = &heap->thresholds;
    size_t own = filled_bytes(heap) + bytes, size = own + heap->record.external_bytes;
    if (heap->record.trigger == UK_TRIGGER_OFF)
        return NOTHING;
    if (own > thresholds->halfway_bytes && garbage_may_have_destructors(heap))
        return WHOLE_HEAP;
    if (is_counted(heap))
        return due_in_counted_heap(heap, size);
    return size > thresholds->heap_bytes || used_bytes(heap) + bytes > thresholds->reserve_bytes ? WHOLE_HEAP
                                                                                                 : NOTHING;
}

void uk_external_add(struct uk_heap *heap, size_t bytes)
{
    /* The cap is far above any real size, and keeps the sums of the triggers from wrapping. */
    const size_t most = (size_t)1 << 52;
    bytes = smaller(bytes, most - heap->record.external_bytes);
    heap->record.external_bytes += bytes;
    heap->blocks.allocated_bytes += bytes;
    uki_collect_before_growing(heap, 0);
}

/* A collection cannot know which external bytes belong to garbage, and learns it only as destructors run. */
void uk_external_remove(struct uk_heap *heap, size_t bytes)
{
    struct thresholds *thresholds = &heap->thresholds;
    heap->record.external_bytes -= smaller(bytes, heap->record.external_bytes);
    if (heap->record.external_bytes < thresholds->live_external) {
        thresholds->live_external = heap->record.external_bytes;
        set_size_thresholds(heap);
    }
}

void uk_set_trigger(struct uk_heap *heap, enum uk_trigger trigger)
{
    if ((unsigned)trigger > UK_TRIGGER_OFF)
        return;
    heap->record.trigger = trigger;
    heap->thresholds.roots = is_counted(heap) ? buffer_capacity(heap, 0) : SIZE_MAX;
}
