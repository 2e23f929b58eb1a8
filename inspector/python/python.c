#include "inspector/python/python.h"

#include "inspector/base/column.h"
#include "inspector/base/figure.h"
#include "inspector/python/passes/passes.h"

static enum recognition recognise(struct image *image, struct error *error)
{
    struct cpython cpython;
    return cpython_find(image, &cpython, error);
}

/* ---- When to stop ---- */

/* If CPython is not found, its `runtime` stays null, and reading the copy gives the reason. */
static void *create_probe(struct image *image, int32_t thread)
{
    (void)thread;
    struct cpython *cpython = calloc(1, sizeof *cpython);
    if (cpython && cpython_find(image, cpython, &(struct error){0}) != RUNTIME_FOUND)
        cpython->runtime = address_of(0);
    return cpython;
}

static bool is_collecting(const struct cpython *cpython, address_t interpreter)
{
    return cpython_u32(cpython, cpython_gc(cpython, interpreter), _gc_runtime_state__collecting);
}

/* The collector leaves the counts alone, so they are right even in a collection. But it takes objects off its
 * lists for that time, and those cannot be found. */
static enum readiness readiness(const void *probe, struct image *image)
{
    struct cpython cpython = *(const struct cpython *)probe;
    cpython.image = image;
    address_t interpreter = cpython_interpreter(&cpython, NULL);
    if (!interpreter.raw || is_collecting(&cpython, interpreter))
        return PARTLY_READY;
    return any_thread_may_be_mutating(image) ? READY : AT_SAFE_POINT;
}

/* ---- Reading ---- */

static void read_collector(struct python *py)
{
    const struct cpython *cpython = &py->cpython;
    address_t gc = cpython_gc(cpython, py->interpreter);
    bool is_enabled = cpython_u32(cpython, gc, _gc_runtime_state__enabled),
         has_threshold = cpython_u32(cpython, cpython_field(cpython, gc, _gc_runtime_state__generations),
                                     gc_generation__threshold);
    py->heap->collector = (struct collector_record){
        .known = true,
        .disabled = !is_enabled || !has_threshold,
        .untimed = true,
        .runs = cpython_gc_total(cpython, gc, gc_generation_stats__collections),
        .objects_freed = cpython_gc_total(cpython, gc, gc_generation_stats__collected),
        .note = !is_enabled ? "The collector is off, by gc.disable(), so cycles stay until the program calls "
                              "gc.collect()."
                : !has_threshold ? "The collector is off, by gc.set_threshold(0), so cycles stay until the "
                                   "program calls gc.collect()."
                                 : NULL,
        .buffer = {.how_to_turn_off = "call gc.disable() first, for pytest in conftest.py"}};
    py->heap->mode = py->heap->collector.disabled ? "collector off" : NULL;
    if (is_collecting(cpython, py->interpreter))
        heap_warn(py->heap,
                  "CPython was in its collector, which hides the objects that it is working on, so some "
                  "garbage may be missing; `stacks` shows whether a __del__ holds it up");
}

static void note_frozen(struct python *py)
{
    struct heap *heap = py->heap;
    const char *off = heap->collector.note, *mode = heap->mode;
    heap->collector.note = names_format(py_names(py),
                                        "%s%sgc.freeze() has put %s out of the collector's reach. A cycle "
                                        "among them stays until gc.unfreeze().",
                                        off ? off : "", off ? " " : "", NOUN(py->frozen_count, "object"));
    heap->mode = names_format(py_names(py), "%s%s%s frozen", mode ? mode : "", mode ? ", " : "",
                              NOUN(py->frozen_count, "object"));
}

static bool read_heap(struct heap *heap, const struct progress *progress, struct error *error)
{
    struct python *py = heap->state = calloc(1, sizeof *py);
    if (!py)
        return FAIL_MEMORY(error);
    *py = (struct python){.heap = heap,
                          .graph = &heap->graph,
                          .image = heap->image,
                          .allocator.recent.number = UINT64_MAX,
                          .named_node = NO_NODE};
    enum recognition found = cpython_find(heap->image, &py->cpython, error);
    if (found != RUNTIME_FOUND)
        return found == RUNTIME_ABSENT &&
               FAIL(error, "process %d no longer runs CPython; check the id", image_pid(heap->image));
    heap->runtime = "CPython";
    heap->version =
        names_format(py_names(py), "3.%u.%u", py->cpython.minor, py->cpython.version >> 8 & UINT8_MAX);
    uint32_t subinterpreters;
    if (!(py->interpreter = cpython_interpreter(&py->cpython, &subinterpreters)).raw)
        return FAIL_AS(error, ERROR_BUSY, "CPython had not started, or was being finalized");
    if (subinterpreters)
        heap_warn(heap, "only the main interpreter was read; %s may have more garbage",
                  NOUN(subinterpreters, "subinterpreter"));
    py->statics = image_module_data(heap->image, py->cpython.runtime);
    read_collector(py);
    if (heap->without_graph)
        return true;

    py_renew_steps(py);
    if (!pymalloc_init(&py->cpython, &py->allocator))
        return FAIL_MEMORY(error);
    if (!py_classes_init(py))
        return FAIL_AS(error, ERROR_BUSY, "its builtins and sys modules could not be read");
    if (!py_build_graph(py, progress, error))
        return false;
    if (py->frozen_count)
        note_frozen(py);
    return true;
}

static void release(void *state)
{
    struct python *py = state;
    for (size_t i = 0; i < py->classes.count; i++) {
        VECTOR_FREE(&py->classes.items[i]->members);
        free(py->classes.items[i]);
    }
    for (size_t i = 0; i < py->codes.count; i++)
        free(py->codes.items[i]);
    pymalloc_deinit(&py->allocator);
    column_destroy(py->roles);
    index_map_deinit(&py->outside_nodes);
    index_map_deinit(&py->class_index);
    index_map_deinit(&py->code_index);
    index_map_deinit(&py->module_index);
    index_map_deinit(&py->label_index);
    VECTOR_FREE(&py->large);
    VECTOR_FREE(&py->classes);
    VECTOR_FREE(&py->codes);
    VECTOR_FREE(&py->modules);
    VECTOR_FREE(&py->code_objects);
    VECTOR_FREE(&py->c_storage);
    VECTOR_FREE(&py->payloads);
    VECTOR_FREE(&py->object_arrays);
    VECTOR_FREE(&py->named_edges);
    free(py);
}

/* Python's id() is the address, which every report shows already. */
static uint64_t no_id(const struct heap *heap, node_id node)
{
    (void)heap;
    (void)node;
    return NO_ID;
}

/* There is no collector probe. The flag stays set while a __del__ waits for the GIL, so the share of the time
 * for which it is set says little of what the collector costs. */
const struct reader python_reader = {
    .block_word = "arena",
    .line_word = "pool",
    .allocation_word = "slot",
    .recognise = recognise,
    .create_probe = create_probe,
    .readiness = readiness,
    .read = read_heap,
    .release = release,
    .id = no_id,
    .fields = py_fields,
    .name_step = py_name_step,
    .written_at = py_written_at,
    .capacity = py_capacity,
    .how_to_shrink =
        "A dict or a set does not shrink when entries are removed. Copy those that are left into a new "
        "one now and then, as with `d = dict(d.items())`.",
    .how_to_release =
        "CPython moves nothing, so one live object keeps its pool, and one pool keeps its 1 MiB "
        "arena. Work in smaller batches, or restart the process after a peak.",
    .value_storage = py_value_storage,
    .owners = py_owners,
    .blocks = py_blocks,
    .allocations = py_allocations,
    .pins = py_pins,
    .script_frames = py_script_frames,
    .how_to_collect = "call gc.collect() in the program instead",
    .plan_endings = py_plan_endings,
};
