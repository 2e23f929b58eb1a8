#include "inspector/php/passes/collector.h"

#include "inspector/php/core/nodes.h"

static const uint8_t *view_globals(const struct php_heap *php)
{
    return image_view(php->image, php->globals.gc,
                      php->layout->has_gc_timings ? zend_gc_globals__collector_time + WORD
                                                  : zend_gc_globals__collected + sizeof(uint32_t));
}

/* No header declares zend_gc_globals, so its fields are checked against each other. A process that never
 * enabled its collector has no buffer, and all of them are zero. */
static bool globals_match_layout(const struct php_heap *php, const uint8_t *gc)
{
    address_t buffer = address_of(load_u64(gc, zend_gc_globals__buf));
    uint64_t capacity = load_u32(gc, zend_gc_globals__buf_size);
    if (load_u32(gc, zend_gc_globals__first_unused) > capacity ||
        load_u32(gc, zend_gc_globals__num_roots) > capacity ||
        load_u32(gc, zend_gc_globals__gc_threshold) > capacity)
        return false;
    if (!buffer.raw)
        return !capacity && !load_u32(gc, zend_gc_globals__gc_runs);
    return capacity && image_mapping_at(php->image, buffer) &&
           image_mapping_at(php->image, address_add(buffer, capacity * sizeof_gc_root_buffer - 1));
}

static bool add_possible_roots(const struct php_heap *php, possible_root_list *roots)
{
    const uint8_t *gc = view_globals(php);
    uint64_t used = load_u32(gc, zend_gc_globals__first_unused);
    const uint8_t *entries =
        image_view(php->image, address_of(load_u64(gc, zend_gc_globals__buf)), used * sizeof_gc_root_buffer);
    for (uint64_t i = GC_FIRST_ROOT; entries && i < used; i++) {
        uint64_t entry = load_u64(entries, i * sizeof_gc_root_buffer);
        node_id node = !entry || entry & GC_BITS ? NO_NODE : node_at(php, address_of(entry));
        if (node != NO_NODE && !VECTOR_PUSH(roots, node))
            return false;
    }
    return true;
}

static bool list_possible_roots(struct heap *heap, possible_root_list *roots)
{
    const struct php_state *state = php_state_of(heap);
    for (size_t i = 0; i < state->read_count; i++) {
        if (state->heaps.items[i]->collector.known && !add_possible_roots(state->heaps.items[i], roots))
            return false;
    }
    return true;
}

/* A collector that was never enabled is not found in every build, and has nothing to tell. */
static void read_record(struct php_heap *php)
{
    const uint8_t *gc = view_globals(php);
    if (!gc || !globals_match_layout(php, gc))
        return;
    php->collector = (struct collector_record){
        .known = true,
        .runs = load_u32(gc, zend_gc_globals__gc_runs),
        .objects_freed = load_u32(gc, zend_gc_globals__collected),
        .nanoseconds = php->layout->has_gc_timings ? load_u64(gc, zend_gc_globals__collector_time) : 0,
        .buffer = {.roots = load_u32(gc, zend_gc_globals__num_roots),
                   .threshold = load_u32(gc, zend_gc_globals__gc_threshold)},
    };
}

void collector_read(struct php_heap *php)
{
    struct collector_record *total = &php->heap->collector;
    read_record(php);
    if (!php->collector.known)
        return;
    total->known = true;
    total->untimed = !php->layout->has_gc_timings;
    total->runs += php->collector.runs;
    total->objects_freed += php->collector.objects_freed;
    total->nanoseconds += php->collector.nanoseconds;
    total->buffer.roots += php->collector.buffer.roots;
    total->buffer.threshold += php->collector.buffer.threshold;
    total->buffer.list = list_possible_roots;
    total->buffer.how_to_turn_off = "set zend.enable_gc=0 to see them all";
    total->buffer.how_to_run_less =
        "Call gc_disable() before this work, and gc_collect_cycles() only now and "
        "then. Garbage cycles stay in memory between those calls.";
}
