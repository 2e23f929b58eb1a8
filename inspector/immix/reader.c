/* The reader's table, and the order of its steps. */
#include "inspector/base/column.h"
#include "inspector/immix/immix.h"
#include "inspector/immix/names.h"

#include <string.h>

static void describe_runtime(struct immix *immix)
{
    struct heap *heap = immix->heap;
    const struct uk_anchor *anchor = &immix->runtimes[0].anchor;
    heap->runtime = "unknot_gc";
    heap->version = names_intern_bytes(&heap->graph.names, anchor->release,
                                       strnlen(anchor->release, sizeof anchor->release));
    if (immix->has_one_bit)
        heap->mode = immix->has_counted ? "counted and one-bit" : "one-bit";
    else if (immix->has_counted)
        heap->mode = "counted";
    else
        heap_warn(heap, "the program has no heap at this moment");
    heap->graph.uncounted = immix->has_one_bit;

    /* Of several heaps, each has a limit of its own. */
    heap->limit_bytes = immix->heaps.count == 1 ? immix->heaps.items[0].record.limit : 0;
    heap->collector.known = true;
    for (size_t i = 0; i < immix->heaps.count; i++) {
        const struct uk_collector_record *record = &immix->heaps.items[i].record.collector;
        heap->collector.external_bytes += immix->heaps.items[i].record.external_bytes;
        heap->collector.runs += record->runs;
        heap->collector.nanoseconds += record->nanoseconds;
        heap->collector.objects_freed += record->freed_objects;
        if (record->fruitless_runs > heap->collector.fruitless_runs)
            heap->collector.fruitless_runs = record->fruitless_runs;
    }
}

static bool immix_read(struct heap *heap, const struct progress *progress, struct error *error)
{
    struct immix *immix = heap->state = calloc(1, sizeof *immix);
    if (!immix)
        return FAIL_MEMORY(error);
    immix->heap = heap;
    immix->image = heap->image;
    immix->graph = &heap->graph;
    if (!read_heaps(immix, error))
        return false;
    describe_runtime(immix);
    if (heap->without_graph)
        return true;
    name_builtins(immix);
    return add_nodes(immix, progress, error) && add_edges(immix, progress, error) && add_roots(immix, error);
}

static void immix_release(void *state)
{
    struct immix *immix = state;
    if (!immix)
        return;
    for (size_t i = 0; i < immix->runtime_count; i++) {
        struct remote_runtime *runtime = &immix->runtimes[i];
        for (size_t number = 0; runtime->classes && number <= runtime->anchor.last_class; number++) {
            free(runtime->classes[number].labels);
            free(runtime->classes[number].data_fields);
        }
        free(runtime->classes);
        VECTOR_FREE(&runtime->sites);
    }
    VECTOR_FREE(&immix->heaps);
    VECTOR_FREE(&immix->spans);
    VECTOR_FREE(&immix->non_nodes);
    VECTOR_FREE(&immix->ranges);
    VECTOR_FREE(&immix->stack_records);
    VECTOR_FREE(&immix->weak_entries);
    column_destroy(immix->ranks);
    index_map_deinit(&immix->visited);
    index_map_deinit(&immix->keyed_labels);
    free(immix);
}

/* The runtime gives objects no ids, so the address serves as one. It is the same in every capture unless a
 * trace moves the object. */
static uint64_t immix_id(const struct heap *heap, node_id node)
{
    if (graph_type_of(&heap->graph, node)->kind != NODE_OBJECT)
        return NO_ID;
    return heap->graph.address[node].raw / UK_GRANULE_BYTES;
}

static bool immix_collect_requests(struct heap *heap, collect_request_list *requests, struct error *error)
{
    const struct immix *immix = heap->state;
    for (size_t i = 0; i < immix->heaps.count; i++) {
        const struct remote_heap *owner = &immix->heaps.items[i];
        address_t request = address_of(owner->address + offsetof(struct uk_heap_record, request));
        struct collect_request asked = {
            .thread = owner->thread,
            .flag = address_add(request, offsetof(struct uk_request, flag)),
            .objects_freed = address_add(request, offsetof(struct uk_request, freed_objects)),
            .bytes_freed = address_add(request, offsetof(struct uk_request, freed_bytes)),
        };
        if (!VECTOR_PUSH(requests, asked))
            return FAIL_MEMORY(error);
    }
    return true;
}

const struct reader immix_reader = {
    .limit_word = "the heap's limit",
    .block_word = "block",
    .line_word = "line",
    .allocation_word = "allocation",
    .roots_in_registers = true,
    .recognise = immix_recognise,
    .readiness = immix_readiness,
    .read = immix_read,
    .release = immix_release,
    .id = immix_id,
    .fields = immix_fields,
    .name_step = immix_name_step,
    .capacity = immix_capacity,
    .how_to_shrink =
        "Removing entries frees none of a vec or a dict. Copy those that are left into a new one.",
    .how_to_release = "A block stays while anything in it lives. Call uk_heap_trim() after a peak, to give "
                      "the empty blocks back to the system.",
    .value_storage = immix_value_storage,
    .owners = immix_owners,
    .blocks = immix_blocks,
    .allocations = immix_allocations,
    .pins = immix_pins,
    .explicit_allocations = immix_explicit,
    .collect_requests = immix_collect_requests,
    .plan_endings = immix_plan_endings,
};
