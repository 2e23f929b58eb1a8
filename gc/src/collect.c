#include "collect.h"

#include <time.h>

#include "ambiguous.h"
#include "debug.h"
#include "evacuate.h"
#include "release.h"
#include "stack.h"
#include "walk.h"

enum {
    SWEEP_MARGIN_SHARE = 16,
    /* With this many possible roots, and one for every line, a pass over the whole heap is the quicker way.
     */
    MANY_ROOTS = 1 << 16,
};

static uint64_t now_in_nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static void record_run(struct uk_heap *heap, struct outcome outcome, size_t bytes_before, uint64_t started)
{
    struct uk_collector_record *record = &heap->record.collector;
    record->runs++;
    record->nanoseconds += now_in_nanoseconds() - started;
    record->freed_values += outcome.freed;
    record->freed_objects += outcome.freed_objects;
    bool found_values = outcome.freed + outcome.finalizer_pending > outcome.survivors / 100;
    bool found_bytes = outcome.freed && used_bytes(heap) + bytes_before / 100 < bytes_before;
    record->fruitless_runs = found_values || found_bytes ? 0 : record->fruitless_runs + 1;
}

static bool has_scratch(struct uk_heap *heap)
{
    return uki_scratch_is_enough(heap) || uki_scratch_reserve(heap);
}

static size_t collect(struct uk_heap *heap, enum scope scope)
{
    uint64_t started = now_in_nanoseconds();
    if (!has_scratch(heap))
        return 0;
    struct uk_header **scratch = heap->scratch.words;
    if (is_counted(heap))
        uki_sweep(heap); /* so that this collection gets no credit for what counting freed */
    else
        uki_wipe_dead_frames();
    size_t bytes_before = used_bytes(heap);
    if (heap->record.possible_roots >= larger(MANY_ROOTS, bytes_before / UK_LINE_BYTES))
        scope = WHOLE_HEAP;

    begin_busy(heap);
    struct outcome outcome = !is_counted(heap)     ? uki_trace(heap, scratch, scope == COMPACTION)
                             : scope == WHOLE_HEAP ? uki_collect_whole_heap(heap, scratch)
                                                   : uki_collect_from_roots(heap, scratch);
    end_busy(heap);
    uki_scratch_clear(&heap->scratch);
    uki_sweep(heap);
    record_run(heap, outcome, bytes_before, started);
    uki_trigger_update(heap, scope, outcome);
    uki_trim_excess(heap);
    return outcome.freed;
}

static bool must_wait_in_destructor(const struct uk_heap *heap)
{
    return heap->destructor_depth && heap->blocks.allocated_bytes < heap->thresholds.destructor_bytes;
}

void uki_collect_before_growing(struct uk_heap *heap, size_t bytes)
{
    if (uki_trigger_due(heap, bytes) == NOTHING || must_wait_in_destructor(heap))
        return;
    /* Sweep first, so that memory freed since the last sweep does not count as growth. The margin keeps a
     * heap near its threshold from sweeping for every new block. */
    uki_sweep(heap);
    enum scope scope = uki_trigger_due(heap, bytes + filled_bytes(heap) / SWEEP_MARGIN_SHARE);
    if (scope != NOTHING)
        collect(heap, scope);
}

bool uki_collect_after_failure(struct uk_heap *heap)
{
    if (heap->record.trigger == UK_TRIGGER_OFF)
        return false;
    if (must_wait_in_destructor(heap)) {
        heap->thresholds.destructor_bytes--; /* so that failures alone also end the wait */
        return false;
    }
    collect(heap, WHOLE_HEAP);
    return true;
}

bool uki_compact(struct uk_heap *heap)
{
    size_t blocks = heap->blocks.used;
    if (is_counted(heap) || !uki_is_on_known_stack(heap) || !has_scratch(heap) || !uki_plan_compaction(heap))
        return false;
    collect(heap, COMPACTION);
    return heap->blocks.used < blocks;
}

void uki_collect_full_buffer(struct uk_heap *heap)
{
    collect(heap, FROM_ROOTS);
}

/* Garbage with destructors takes two collections, because a destructor may resurrect it. */
static size_t collect_and_destruct(struct uk_heap *heap, enum scope scope)
{
    if (!is_counted(heap) && !uki_is_on_known_stack(heap))
        fail(heap, UK_ERROR_UNKNOWN_STACK);
    uki_drain_finalizer_queue(heap);
    size_t freed = collect(heap, scope);
    if (heap->record.doomed.count && !heap->destructor_depth) {
        uki_drain_finalizer_queue(heap);
        freed += collect(heap, FROM_ROOTS);
        uki_drain_finalizer_queue(heap);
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
    /* Destructors may have allocated more than the collection freed. */
    request->freed_objects += before.objects - smaller(before.objects, after.objects);
    request->freed_bytes += before.bytes - smaller(before.bytes, after.bytes);
    __atomic_store_n(&request->flag, 0, __ATOMIC_RELEASE);
}

void uki_serve_request_in_allocation(struct uk_heap *heap)
{
    if (UK_IMPL_RARELY(is_requested(heap)) && !heap->destructors_left && !heap->record.doomed.count)
        serve_request(heap);
}

void uk_safe_point(struct uk_heap *heap)
{
    if (UK_IMPL_RARELY(is_requested(heap)))
        serve_request(heap);
    if (UK_IMPL_RARELY(heap->record.doomed.count))
        uki_drain_finalizer_queue(heap);
}
