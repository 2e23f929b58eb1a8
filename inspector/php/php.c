#include "inspector/php/php.h"

#include "inspector/php/core/opaque.h"
#include "inspector/php/core/resource_kinds.h"
#include "inspector/php/passes/collector.h"
#include "inspector/php/passes/passes.h"
#include "inspector/php/probe.h"
#include "inspector/php/request.h"
#include "inspector/php/roots/roots.h"
#include "inspector/php/types/frames.h"
#include "inspector/php/types/objects.h"
#include "inspector/php/types/types.h"

static enum recognition recognise(struct image *image, struct error *error)
{
    struct engine engine;
    struct engine_globals globals;
    return engine_find(&engine, &globals, image, error);
}

static bool check_collector(struct php_heap *php, struct error *error)
{
    struct heap *heap = php->heap;
    enum collector_state state = engine_collector(&php->process->engine, &php->globals, php->image);
    if (state == COLLECTOR_RUNNING)
        return FAIL_AS(error, ERROR_BUSY, "it was in its collector");
    if (state == COLLECTOR_BROKEN)
        return FAIL(error, "a fatal error ended a run of PHP's collector, which left the counts wrong; "
                           "raise memory_limit, or look at the process earlier");
    heap->mode = names_format(&heap->graph.names, "%s%s", php->process->engine.sapi,
                              state == COLLECTOR_OFF ? ", collector off" : "");
    collector_read(php);
    heap->collector.disabled = state == COLLECTOR_OFF;
    return true;
}

/* Returns null if the memory is unreadable. peek_address cannot be used until the allocator has been read. */
static address_t engine_pointer(const struct php_heap *php, address_t base, uint64_t offset)
{
    address_t value;
    return image_read_address(php->image, address_add(base, offset), &value) ? value : address_of(0);
}

static bool find_heap(struct php_heap *php, struct error *error)
{
    const struct php_layout *layout = php->layout;
    const address_t seeds[] = {
        engine_pointer(php, php->globals.executor, zend_executor_globals__symbol_table + zend_array__arData),
        engine_pointer(php, php->globals.executor, layout->zend_executor_globals__vm_stack),
        engine_pointer(php, php->globals.compiler, layout->zend_compiler_globals__arena),
        engine_pointer(php, php->globals.executor,
                       layout->zend_executor_globals__objects_store + zend_objects_store__object_buckets),
    };
    return memory_init(&php->memory, php->heap, seeds, sizeof seeds / sizeof *seeds, error);
}

static bool open_engine(struct php_heap *php, struct error *error)
{
    struct heap *heap = php->heap;
    enum recognition found = engine_find(&php->process->engine, &php->globals, php->image, error);
    if (found != RUNTIME_FOUND)
        return found == RUNTIME_ABSENT &&
               FAIL(error, "process %d no longer runs PHP; check the id", image_pid(php->image));
    php->layout = &php->process->engine.layout;
    php->at_safe_point = engine_at_safe_point(php->image);
    heap->runtime = "PHP";
    heap->graph.weak_maps_hold_values = !php->layout->gc_has_ephemerons;
    heap->version = names_intern(&heap->graph.names, php->process->engine.version);
    if (!engine_check_request(&php->process->engine, &php->globals, php->image, error) ||
        !check_collector(php, error) || !find_heap(php, error))
        return false;

    php->process->value_destructor = engine_pointer(
        php, php->globals.executor, zend_executor_globals__symbol_table + zend_array__pDestructor);
    php->process->standard_handlers = engine_symbol(php->image, "std_object_handlers");
    php->process->closure_class = engine_pointer(php, engine_symbol(php->image, "zend_ce_closure"), 0);
    php->process->user_iterator_invalidate = engine_symbol(php->image, "zend_user_it_invalidate_current");
    php->process->user_iterator_valid = engine_symbol(php->image, "zend_user_it_valid");
    php->process->hooked_get_iterator = engine_symbol(php->image, "zend_hooked_object_get_iterator");
    /* PHP's collector learned to follow pending calls and fibers in patch releases; detect each by its
     * exported symbol. */
    php->process->gc_follows_calls = engine_symbol(php->image, "zend_unfinished_calls_gc").raw;
    php->process->gc_follows_fibers = engine_symbol(php->image, "zend_unfinished_execution_gc").raw;
    return true;
}

static bool build_graph(struct php_heap *php, const struct progress *progress, struct error *error)
{
    executor_claim(php);
    if (!nodes_add_objects(php, error))
        return false;
    arrays_init(php);
    objects_init(php);
    resource_kinds_init(php);
    executor_add_globals(php);
    declarations_read(php);
    executor_add_frames(php);
    executor_add_handlers(php);
    callbacks_add_roots(php);

    if (!object_store_read(php, progress, error) || !values_read(php, progress, error))
        return false;
    if (php->failed || php->graph->failed)
        return FAIL_MEMORY(error);
    suspended_loops_link(php);
    callbacks_claim(php);
    extensions_add_resources(php);
    opaque_scan_nodes(php);

    extensions_add_roots(php);
    executor_add_operands(php);
    if (!php->at_safe_point)
        conservative_add_roots(php);
    conservative_name_c_variables(php);
    values_claim_rest(php);
    claims_total(php);
    return !php->failed || FAIL_MEMORY(error);
}

static bool read_heap(struct heap *heap, const struct progress *progress, struct error *error)
{
    struct php_state *state = heap->state = calloc(1, sizeof *state);
    if (!state)
        return FAIL_MEMORY(error);
    struct php_heap *php = php_heap_of(heap);
    php->process = &state->process;
    php->heap = heap;
    php->graph = &heap->graph;
    php->image = heap->image;
    php->current = NO_NODE;
    if (!open_engine(php, error))
        return false;

    php_reset_step_budget(php);
    php->reading = true;
    bool built = build_graph(php, progress, error);
    php->reading = false;
    php->functions_read = php->functions.count;
    if (!built || php->step_budget)
        return built;
    /* The step budget ran out. Missing edges can only hide garbage. Off a safe point, though, missing
     * conservative roots could make live values look like garbage. */
    if (!php->at_safe_point)
        return FAIL_AS(error, ERROR_BUSY, "its heap did not add up");
    heap_warn(heap, "the heap is damaged, and reading it took too many steps; part of it was left out");
    return true;
}

static void release(void *state)
{
    struct php_heap *php = &((struct php_state *)state)->only_heap;
    memory_deinit(&php->memory);
    nodes_deinit(php);
    classes_deinit(php);
    functions_deinit(php);
    writes_deinit(php);
    index_map_deinit(&php->bad_pointers);
    index_map_deinit(&php->visited);
    index_map_deinit(&php->process->label_index);
    index_map_deinit(&php->lazy_index);
    index_map_deinit(&php->open_calls);
    VECTOR_FREE(&php->claims);
    VECTOR_FREE(&php->starting_loops);
    VECTOR_FREE(&php->opaque);
    VECTOR_FREE(&php->key_caches[0].keys);
    VECTOR_FREE(&php->key_caches[1].keys);
    free(state);
}

static bool is_off_safe_point(struct image *image)
{
    return !engine_at_safe_point(image);
}

const struct reader php_reader = {
    .limit_word = "memory_limit",
    .block_word = "chunk",
    .line_word = "page",
    .allocation_word = "slot",
    .recognise = recognise,
    .is_busy = engine_is_collecting,
    .is_off_safe_point = is_off_safe_point,
    .server_probe = php_server_probe,
    .collector_probe = php_collector_probe,
    .read = read_heap,
    .release = release,
    .id = describe_id,
    .fields = describe_fields,
    .name_step = describe_step,
    .written_at = writes_find,
    .capacity = storage_capacity,
    .how_to_shrink = "PHP does not shrink a table when entries are removed. Copy those that are left into a "
                     "new one now and then, as with `$a = array_slice($a, 0, null, true)`.",
    .how_to_release = "PHP moves nothing, so one live value keeps its page, and one page keeps its 2 MiB "
                      "chunk. gc_mem_caches() gives back those that are wholly free. Work in smaller "
                      "batches, or restart the process after a peak.",
    .value_storage = storage_of_values,
    .owners = owners_find,
    .blocks = pages_blocks,
    .allocations = pages_allocations,
    .pins = pages_pins,
    .explicit_allocations = pages_explicit,
    .script_frames = executor_script_frames,
    .how_to_collect = "call gc_collect_cycles() in the script instead",
    .plan_endings = php_plan_endings,
};
