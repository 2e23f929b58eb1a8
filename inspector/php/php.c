#include "inspector/php/php.h"

#include "inspector/php/core/opaque.h"
#include "inspector/php/core/resource_kinds.h"
#include "inspector/php/heaps.h"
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
    enum recognition found = engine_find(&engine, image, error);
    return found == RUNTIME_FOUND && !heaps_check_not_master(&engine, image, error) ? RUNTIME_REFUSED : found;
}

/* PHP's collector learned to follow pending calls and fibers in patch releases. Each came with an exported
 * function, which also tells of a backport. Without symbols, the release must tell. */
static bool has_fix(struct php_heap *php, const char *function, unsigned long patch_of_8_1,
                    unsigned long patch_of_8_2)
{
    const struct engine *engine = &php->process->engine;
    unsigned release = engine->layout.major * 100U + engine->layout.minor;
    if (release > 802 || engine->has_symbols)
        return release > 802 || engine_symbol(php->image, function).raw;
    const char *last_dot = strrchr(engine->version, '.');
    unsigned long patch = last_dot ? strtoul(last_dot + 1, NULL, 10) : 0;
    return (release == 802 && patch >= patch_of_8_2) || (release == 801 && patch >= patch_of_8_1);
}

/* Notes what all heaps have in common, from the first. */
static void describe_process(struct php_heap *php)
{
    struct php_process *process = php->process;
    struct image *image = php->image;
    process->value_destructor = pointer_at(image, php->globals.executor,
                                           zend_executor_globals__symbol_table + zend_array__pDestructor);
    process->standard_handlers = engine_symbol(image, "std_object_handlers");
    process->closure_class = engine_class(&process->engine, &php->globals, image, "closure");
    process->user_iterator_invalidate = engine_symbol(image, "zend_user_it_invalidate_current");
    process->user_iterator_valid = engine_symbol(image, "zend_user_it_valid");
    if (!process->user_iterator_valid.raw)
        process->user_get_iterator =
            pointer_at(image, engine_class(&process->engine, &php->globals, image, "emptyiterator"),
                       php->layout->zend_class_entry__get_iterator);
    process->hooked_get_iterator = engine_symbol(image, "zend_hooked_object_get_iterator");
    process->frameless_functions = engine_symbol(image, "zend_flf_functions");
    process->gc_follows_calls = has_fix(php, "zend_unfinished_calls_gc", 13, 0);
    process->gc_follows_fibers = has_fix(php, "zend_unfinished_execution_gc", 15, 2);
    php_reset_step_budget(php);
    nodes_add_types(php);
    arrays_init(php);
    resource_kinds_init(php);
}

static bool build_graph(struct php_heap *php, const struct progress *progress, struct error *error)
{
    executor_claim(php);
    if (!nodes_add_objects(php, error))
        return false;
    classes_find_standard_handlers(php);
    objects_init(php);
    executor_add_globals(php);
    declarations_read(php);
    executor_add_frames(php, executor_frame(php));
    executor_add_handlers(php);
    callbacks_add_roots(php);
    executor_add_caches(php);

    if (!object_store_read(php, progress, error))
        return false;
    coroutines_add_frames(php);
    if (!values_read(php, progress, error))
        return false;
    if (php->failed || php->graph->failed)
        return FAIL_MEMORY(error);
    suspended_loops_link(php);
    callbacks_claim(php);
    extensions_add_resources(php);
    opaque_scan_nodes(php);

    coroutines_add_rest(php);
    extensions_add_roots(php);
    executor_add_operands(php, executor_frame(php));
    if (!php->at_safe_point)
        conservative_add_roots(php);
    conservative_name_c_variables(php);
    values_claim_rest(php);
    return !php->failed || FAIL_MEMORY(error);
}

static bool read_request(struct php_heap *php, const struct progress *progress, struct error *error)
{
    collector_read(php);
    php_reset_step_budget(php);
    php->reading = true;
    bool built = build_graph(php, progress, error);
    php->reading = false;
    php->functions_read = php->functions.count;
    /* The next heap's objects begin their edges without looking back. */
    graph_begin_edges(php->graph, NO_NODE);
    if (!built || php->step_budget)
        return built;
    /* The step budget ran out. Missing edges can only hide garbage. Off a safe point, though, missing
     * conservative roots could make live values look like garbage. */
    if (!php->at_safe_point)
        return FAIL_AS(error, ERROR_BUSY, "its heap did not add up");
    heap_warn(php->heap, "the heap is damaged, and reading it took too many steps; part of it was left out");
    return true;
}

static bool read_heap(struct heap *heap, const struct progress *progress, struct error *error)
{
    struct php_state *state = heap->state = calloc(1, sizeof *state);
    if (!state)
        return FAIL_MEMORY(error);
    const struct engine *engine = &state->process.engine;
    enum recognition found = engine_find(&state->process.engine, heap->image, error);
    if (found != RUNTIME_FOUND)
        return found == RUNTIME_ABSENT &&
               FAIL(error, "process %d no longer runs PHP; check the id", image_pid(heap->image));
    heap->runtime = "PHP";
    heap->version = names_intern(&heap->graph.names, engine->version);
    heap->graph.weak_maps_hold_values = !engine->layout.gc_has_ephemerons;
    if (!heaps_open(heap, error))
        return false;
    if (heap->without_graph)
        return true;
    describe_process(state->heaps.items[0]);
    for (size_t i = 0; i < state->read_count; i++) {
        if (!read_request(state->heaps.items[i], progress, error))
            return false;
    }
    return claims_total(heap) || FAIL_MEMORY(error);
}

static void php_heap_destroy(struct php_heap *php)
{
    memory_deinit(&php->memory);
    nodes_deinit(php);
    classes_deinit(php);
    functions_deinit(php);
    writes_deinit(php);
    index_map_deinit(&php->bad_pointers);
    index_map_deinit(&php->visited);
    index_map_deinit(&php->lazy_index);
    index_map_deinit(&php->open_calls);
    VECTOR_FREE(&php->claims);
    VECTOR_FREE(&php->starting_loops);
    VECTOR_FREE(&php->opaque);
    VECTOR_FREE(&php->coroutines);
    VECTOR_FREE(&php->key_caches[0].keys);
    VECTOR_FREE(&php->key_caches[1].keys);
    free(php);
}

static void release(void *context)
{
    struct php_state *state = context;
    for (size_t i = 0; i < state->heaps.count; i++)
        php_heap_destroy(state->heaps.items[i]);
    VECTOR_FREE(&state->heaps);
    index_map_deinit(&state->process.label_index);
    free(state);
}

const struct reader php_reader = {
    .limit_word = "memory_limit",
    .block_word = "chunk",
    .line_word = "page",
    .allocation_word = "slot",
    .recognise = recognise,
    .create_probe = php_create_probe,
    .readiness = php_readiness,
    .server_probe = php_server_probe,
    .collector_probe = php_collector_probe,
    .read = read_heap,
    .release = release,
    .id = describe_id,
    .thread_of = describe_thread,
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
