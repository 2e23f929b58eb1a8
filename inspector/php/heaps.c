#include "inspector/php/heaps.h"

#include "inspector/base/figure.h"

enum { WORKER_LIMIT = 40 };

static bool has_request(const struct engine *engine, struct image *image)
{
    globals_list heaps = {0};
    bool found = !globals_of_heaps(engine, image, &heaps) || heaps.count > 1;
    found = found || (heaps.count && engine_in_request(engine, heaps.items, image));
    VECTOR_FREE(&heaps);
    return found;
}

bool heaps_check_not_master(const struct engine *engine, struct image *image, struct error *error)
{
    int32_t workers[WORKER_LIMIT + 1];
    size_t count = engine_is_server(engine) && !has_request(engine, image)
                       ? image_children(image, workers, WORKER_LIMIT + 1)
                       : 0;
    if (!count)
        return true;
    struct text list = {0};
    for (size_t i = 0; i < count && i < WORKER_LIMIT; i++)
        text_format(&list, "%s%d", i ? ", " : "", workers[i]);
    error_set(error, ERROR_FAILED,
              "process %d is the master of a pool and runs no script; %sgive one of its workers: %s%s",
              image_pid(image), strcmp(engine->sapi, "fpm-fcgi") == 0 ? "add --at request-end, or " : "",
              text_string(&list), count > WORKER_LIMIT ? ", ..." : "");
    text_deinit(&list);
    return false;
}

/* ---- One heap ---- */

/* The first word of a thread's alloc_globals. Null in a build without thread safety. */
static address_t allocator_of(const struct php_heap *php)
{
    for (uint32_t id = 1; id <= php->globals.resource_count; id++) {
        address_t record = pointer_at(php->image, tsrm_resource(&php->globals, php->image, id), 0);
        if (is_allocator_record(php->image, record))
            return record;
    }
    return address_of(0);
}

static bool open_allocator(struct php_heap *php, struct error *error)
{
    const struct php_layout *layout = php->layout;
    address_t executor = php->globals.executor;
    const address_t seeds[] = {
        pointer_at(php->image, executor, zend_executor_globals__symbol_table + zend_array__arData),
        pointer_at(php->image, executor, layout->zend_executor_globals__vm_stack),
        pointer_at(php->image, php->globals.compiler, layout->zend_compiler_globals__arena),
        pointer_at(php->image, executor,
                   layout->zend_executor_globals__objects_store + zend_objects_store__object_buckets),
    };
    return memory_init(&php->memory, php->heap, seeds, sizeof seeds / sizeof *seeds, error);
}

static bool fail_outside_request(const struct php_heap *php, struct error *error)
{
    const struct engine *engine = &php->process->engine;
    if (!engine_is_server(engine) || (!php->at_safe_point && !php->heap->only_thread))
        return FAIL_AS(error, ERROR_BUSY, "PHP was starting or ending a script");
    return FAIL(error,
                "%s %d is idle, and PHP frees its whole heap after each request; "
                "attach while it serves one%s",
                php->heap->only_thread ? "thread" : "worker",
                php->heap->only_thread ? php->heap->only_thread : image_pid(php->image),
                strcmp(engine->sapi, "fpm-fcgi") == 0 ? ", or add --at request-end" : "");
}

static bool check_collector(const struct php_heap *php, struct error *error)
{
    enum collector_state state = engine_collector(&php->process->engine, &php->globals, php->image);
    if (state == COLLECTOR_RUNNING)
        return FAIL_AS(error, ERROR_BUSY, "it was in its collector");
    return state != COLLECTOR_BROKEN ||
           FAIL(error, "a fatal error ended a run of PHP's collector, which left the counts wrong; "
                       "raise memory_limit, or look at the process earlier");
}

/* The store is in no allocation for a moment as it grows, and for good once it has been freed. */
static bool check_object_store(const struct php_heap *php, struct error *error)
{
    address_t store = address_add(php->globals.executor, php->layout->zend_executor_globals__objects_store);
    struct slot slot;
    return (memory_find(&php->memory, pointer_at(php->image, store, zend_objects_store__object_buckets),
                        &slot) &&
            slot.size >= (uint64_t)u32_at(php->image, store, zend_objects_store__top) * WORD) ||
           FAIL_AS(error, ERROR_BUSY, "its table of objects was not in its heap");
}

/* The allocator's records are spread over the whole heap, which a spooled image is not to load. */
static bool open_for_reading(struct php_heap *php, struct error *error)
{
    const struct engine *engine = &php->process->engine;
    if (!engine_in_request(engine, &php->globals, php->image))
        return fail_outside_request(php, error);
    return engine_check_request(engine, &php->globals, php->image, php->at_safe_point, error) &&
           check_collector(php, error) &&
           (image_is_spooled(php->image) || (open_allocator(php, error) && check_object_store(php, error)));
}

/* Only its size is wanted. A heap whose records cannot be read is left out of the totals. */
static bool open_without_reading(struct php_heap *php, address_t allocator)
{
    struct error unused;
    memory_deinit(&php->memory);
    php->memory.quiet = true;
    if (php->role == HEAP_SKIPPED && memory_init(&php->memory, php->heap, &allocator, 1, &unused))
        return true;
    memory_deinit(&php->memory);
    return memory_init_unused(&php->memory, php->heap, php->role == HEAP_IDLE ? allocator : address_of(0));
}

/* ---- All heaps ---- */

static bool list_heaps(struct heap *heap)
{
    struct php_state *state = php_state_of(heap);
    const struct engine *engine = &state->process.engine;
    globals_list list = {0};
    bool listed = globals_of_heaps(engine, heap->image, &list);
    for (size_t i = 0; listed && i < list.count; i++) {
        struct php_heap *php = calloc(1, sizeof *php);
        if (!(listed = php && VECTOR_PUSH(&state->heaps, php))) {
            free(php);
            break;
        }
        *php = (struct php_heap){&state->process,
                                 heap,
                                 &heap->graph,
                                 heap->image,
                                 &engine->layout,
                                 .role = engine_in_request(engine, &list.items[i], heap->image) ? HEAP_SKIPPED
                                                                                                : HEAP_IDLE,
                                 .thread = engine_thread(engine, &list.items[i], heap->image),
                                 .globals = list.items[i],
                                 .memory.layout = &engine->layout,
                                 .at_safe_point = engine_at_safe_point(engine, &list.items[i], heap->image),
                                 .current = NO_NODE};
    }
    VECTOR_FREE(&list);
    return listed;
}

static int32_t thread_id_of(const struct php_heap *php)
{
    return php->thread ? php->thread->id : 0;
}

static int by_role_and_thread(const void *left, const void *right)
{
    const struct php_heap *a = *(struct php_heap *const *)left, *b = *(struct php_heap *const *)right;
    return a->role != b->role ? COMPARE(a->role, b->role) : COMPARE(thread_id_of(a), thread_id_of(b));
}

/* A request that is being torn down has nothing to report. */
static bool is_ending(const struct php_heap *php)
{
    const struct engine *engine = &php->process->engine;
    return !php->at_safe_point && engine_in_shutdown(engine, &php->globals, php->image) &&
           !engine_frame(engine, &php->globals, php->image).raw;
}

/* The globals of a thread that is starting or ending may point to memory that another thread has now. */
static bool is_first_with_allocator(const struct php_state *state, size_t index, address_t allocator)
{
    for (size_t i = 0; i < index; i++) {
        if (state->heaps.items[i]->memory.main_chunk.raw + zend_mm_chunk__heap_slot == allocator.raw)
            return false;
    }
    return true;
}

/* One thread's trouble leaves the others to be reported. It is the error only if there are no others. */
static bool open_requests(struct heap *heap, struct error *error)
{
    struct php_state *state = php_state_of(heap);
    bool any_failed = false;
    for (size_t i = 0; i < state->heaps.count; i++) {
        struct php_heap *php = state->heaps.items[i];
        if (php->role == HEAP_IDLE || is_ending(php) || !is_first_with_allocator(state, i, allocator_of(php)))
            continue;
        if (open_for_reading(php, error)) {
            php->role = HEAP_READ;
            state->read_count++;
        } else {
            any_failed = true;
            heap_warn(heap, "the heap of thread %d was not read, and may have more garbage: %s%s",
                      thread_id_of(php), error->message,
                      error->kind == ERROR_BUSY ? "; --thread waits for that thread alone" : "");
        }
    }
    if (!state->read_count && !any_failed)
        heap_warn(heap, "no thread was serving a request, and PHP frees a thread's whole heap after each; "
                        "attach under load, or use `unknot run`");
    return state->read_count || !any_failed;
}

static bool open_one(struct heap *heap, struct error *error)
{
    struct php_state *state = php_state_of(heap);
    for (size_t i = 0; i < state->heaps.count; i++) {
        struct php_heap *php = state->heaps.items[i];
        if (state->process.engine.thread_safe && heap->only_thread && thread_id_of(php) != heap->only_thread)
            continue;
        php->role = HEAP_READ;
        state->read_count = 1;
        return open_for_reading(php, error);
    }
    return heap->only_thread
               ? FAIL(error, "thread %d runs no PHP; `stacks` shows which threads do", heap->only_thread)
               : FAIL_AS(error, ERROR_BUSY, "PHP was starting or ending a script");
}

static void describe_mode(struct heap *heap)
{
    const struct php_state *state = php_state_of(heap);
    const struct engine *engine = &state->process.engine;
    size_t requests = 0, collectors = 0;
    for (size_t i = 0; i < state->heaps.count; i++) {
        const struct php_heap *php = state->heaps.items[i];
        requests += php->role != HEAP_IDLE;
        collectors +=
            php->role == HEAP_READ && engine_collector(engine, &php->globals, heap->image) != COLLECTOR_OFF;
    }
    struct text mode = {0};
    heap->collector.disabled = state->read_count && !collectors;
    text_format(&mode, "%s%s", engine->sapi, engine->thread_safe ? ", thread-safe" : "");
    if (state->heaps.count > 1)
        text_format(&mode, ", %s", NOUN(requests, "request"));
    text_append(&mode, heap->collector.disabled ? ", collector off" : "");
    heap->mode = names_intern(&heap->graph.names, text_string(&mode));
    text_deinit(&mode);

    heap->thread_heaps = engine->thread_safe ? (uint32_t)state->read_count : 0;
    /* Each request has a limit of its own, so several have none in common. */
    heap->limit_bytes = requests == 1 ? state->heaps.items[0]->memory.limit_bytes : 0;
}

bool heaps_open(struct heap *heap, struct error *error)
{
    struct php_state *state = php_state_of(heap);
    if (!list_heaps(heap))
        return FAIL_MEMORY(error);
    VECTOR_SORT(&state->heaps, by_role_and_thread);
    if (!(state->heaps.count > 1 && !heap->only_thread ? open_requests(heap, error) : open_one(heap, error)))
        return false;
    VECTOR_SORT(&state->heaps, by_role_and_thread);
    for (size_t i = 0; i < state->heaps.count; i++) {
        struct php_heap *php = state->heaps.items[i];
        php->index = (uint32_t)i;
        if (php->role == HEAP_READ || heap->without_graph)
            continue;
        address_t allocator = allocator_of(php);
        if (!open_without_reading(php,
                                  is_first_with_allocator(state, i, allocator) ? allocator : address_of(0)))
            return FAIL_MEMORY(error);
    }
    describe_mode(heap);
    return true;
}
