#include "collect.h"

#include <time.h>

#include "release.h"
#include "walk.h"

enum {
    BUFFER_ROOTS = 10000,
    MAX_BACKOFF_DOUBLINGS = 20,
    BYTES_PER_SURVIVOR = 96, /* the growth that pays for looking at a live node again */
    FIRST_WHOLE_HEAP_BYTES = 64 << 20,
    WHOLE_HEAP_GROWTH = 4,
    FRUITLESS_PATIENCE = 4,
    EVACUATION_RESERVE_SHARE = 32, /* of the limit */
};

enum scope { FROM_ROOTS, WHOLE_HEAP };

static uint64_t now_in_nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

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

static void pace_counted(struct uk_heap *heap, size_t survivors)
{
    heap->pace.roots = buffer_capacity(heap, survivors);
    size_t patience = heap->record.collector.fruitless_runs ? FRUITLESS_PATIENCE : 1;
    heap->pace.allowance = larger(heap->options.minimum, patience * survivors * BYTES_PER_SURVIVOR);
    heap->pace.heap_bytes = used_bytes(heap) + heap->pace.allowance;
}

static void pace_one_bit(struct uk_heap *heap)
{
    size_t live = heap->survivor_bytes, used = used_bytes(heap), limit = heap->options.limit;
    size_t next = larger(live / 100 * heap->options.growth_percent, used + live / 16 + UK_BLOCK_BYTES);
    next = larger(next, heap->options.minimum);
    /* Collecting a little before the limit leaves blocks to evacuate into. */
    size_t reserve = limit / EVACUATION_RESERVE_SHARE;
    heap->pace.heap_bytes = limit && used + 2 * reserve < limit ? smaller(next, limit - reserve) : next;
    heap->pace.roots = SIZE_MAX;
}

void uki_pace_start(struct uk_heap *heap)
{
    heap->pace.whole_heap_bytes = larger(FIRST_WHOLE_HEAP_BYTES, heap->options.minimum);
    if (is_counted(heap))
        pace_counted(heap, 0);
    else
        pace_one_bit(heap);
}

static void record_run(struct uk_heap *heap, struct outcome outcome, uint64_t started)
{
    struct uk_collector_record *record = &heap->record.collector;
    record->runs++;
    record->nanoseconds += now_in_nanoseconds() - started;
    record->freed_values += outcome.freed;
    record->freed_objects += outcome.freed_objects;
    record->fruitless_runs = outcome.freed > outcome.survivors / 100 ? 0 : record->fruitless_runs + 1;
}

static size_t collect(struct uk_heap *heap, enum scope scope)
{
    uint64_t started = now_in_nanoseconds();
    if (!uki_scratch_is_enough(heap) && !uki_scratch_reserve(heap))
        return 0;
    struct uk_header **scratch = heap->scratch.words;

    begin_busy(heap);
    struct outcome outcome = !is_counted(heap)     ? uki_trace(heap, scratch)
                             : scope == WHOLE_HEAP ? uki_collect_whole_heap(heap, scratch)
                                                   : uki_collect_from_roots(heap, scratch);
    end_busy(heap);
    uki_scratch_clear(&heap->scratch);
    uki_sweep(heap);
    record_run(heap, outcome, started);

    if (is_counted(heap))
        pace_counted(heap, outcome.survivors);
    else
        pace_one_bit(heap);
    if (scope == WHOLE_HEAP)
        heap->pace.whole_heap_bytes = larger(FIRST_WHOLE_HEAP_BYTES, WHOLE_HEAP_GROWTH * used_bytes(heap));
    uki_trim_excess(heap);
    return outcome.freed;
}

void uki_collect_before_growing(struct uk_heap *heap, size_t bytes)
{
    struct pace *pace = &heap->pace;
    size_t size = used_bytes(heap) + bytes;
    if (heap->record.trigger == UK_TRIGGER_OFF)
        return;
    if (!is_counted(heap)) {
        if (size > pace->heap_bytes)
            collect(heap, WHOLE_HEAP);
    } else if (size > pace->whole_heap_bytes) {
        /* A cycle that was closed by giving away its last reference never enters the root buffer. */
        collect(heap, WHOLE_HEAP);
    } else if (heap->record.trigger == UK_TRIGGER_ADAPTIVE) {
        if (!heap->record.possible_roots || size + pace->allowance < pace->heap_bytes)
            pace->heap_bytes = size + pace->allowance;
        else if (size > pace->heap_bytes)
            collect(heap, FROM_ROOTS);
    }
}

void uki_collect_for_room(struct uk_heap *heap)
{
    if (heap->record.trigger != UK_TRIGGER_OFF)
        collect(heap, WHOLE_HEAP);
    uki_sweep(heap);
}

void uki_collect_full_buffer(struct uk_heap *heap)
{
    collect(heap, FROM_ROOTS);
}

/* Garbage with destructors takes two runs: they may revive it. */
static size_t collect_and_destruct(struct uk_heap *heap, enum scope scope)
{
    uki_destruct_doomed(heap);
    size_t freed = collect(heap, scope);
    if (heap->record.doomed.count && !heap->destructor_depth) {
        uki_destruct_doomed(heap);
        freed += collect(heap, FROM_ROOTS);
        uki_destruct_doomed(heap);
    }
    return freed;
}

size_t uk_collect(struct uk_heap *heap)
{
    return collect_and_destruct(heap, WHOLE_HEAP);
}

size_t uk_collect_roots(struct uk_heap *heap)
{
    return collect_and_destruct(heap, FROM_ROOTS);
}

void uk_set_trigger(struct uk_heap *heap, enum uk_trigger trigger)
{
    heap->record.trigger = trigger;
    heap->pace.roots = is_counted(heap) ? buffer_capacity(heap, 0) : SIZE_MAX;
}

static bool is_requested(const struct uk_heap *heap)
{
    return __atomic_load_n(&heap->record.request.flag, __ATOMIC_RELAXED) && !heap->destructor_depth;
}

static void serve_request(struct uk_heap *heap)
{
    struct uk_request *request = &heap->record.request;
    struct census before = uki_census(heap);
    uk_collect(heap);
    struct census after = uki_census(heap);
    /* Destructors may have made more than was freed. */
    request->freed_objects += before.objects - smaller(before.objects, after.objects);
    request->freed_bytes += before.bytes - smaller(before.bytes, after.bytes);
    __atomic_store_n(&request->flag, 0, __ATOMIC_RELEASE);
}

void uki_serve_request_quietly(struct uk_heap *heap)
{
    if (UK_IMPL_RARELY(is_requested(heap)) && !heap->destructors_left && !heap->record.doomed.count)
        serve_request(heap);
}

void uk_safe_point(struct uk_heap *heap)
{
    if (UK_IMPL_RARELY(is_requested(heap)))
        serve_request(heap);
    if (UK_IMPL_RARELY(heap->record.doomed.count))
        uki_destruct_doomed(heap);
}
