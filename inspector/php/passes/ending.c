/* A script ends when PHP shuts its request down, or when it runs out of memory. */
#include "inspector/php/abi/status.h"
#include "inspector/php/passes/passes.h"

#include <limits.h>
#include <string.h>

/* The script is stopped before shutdown functions and destructors run, because PHP starts to empty the
 * globals on the way to them. */
static const struct ending shutdown = {
    .name = "shutdown", .moment = "the end of the script", .of_one_thread = true};

/* A fatal error discards the script's frames at once, and with them the names of the values that they hold.
 * So the script is stopped as the error is raised. */
static const struct ending exhaustion = {
    .name = "memory_limit",
    .moment = "the moment it ran out of memory",
    .out_of_memory = true,
    .of_one_thread = true,
};

/* The engine, and the globals of one thread. */
struct caller {
    struct engine engine;
    struct engine_globals globals;
};

static bool find_caller(struct image *image, const struct thread *thread, struct caller *caller)
{
    globals_list heaps = {0};
    bool found = false;
    if (engine_find(&caller->engine, image, &(struct error){0}) == RUNTIME_FOUND &&
        globals_of_heaps(&caller->engine, image, &heaps)) {
        for (size_t i = 0; !found && i < heaps.count; i++) {
            caller->globals = heaps.items[i];
            found = !caller->engine.thread_safe || tsrm_belongs_to(&caller->globals, image, thread);
        }
    }
    VECTOR_FREE(&heaps);
    return found;
}

/* The allocator fails with one of these messages, at memory_limit or at the system's limit. */
static bool is_out_of_memory_message(struct image *image, address_t message)
{
    static const char *const beginnings[] = {"Allowed memory size of ", "Out of memory"};
    for (size_t i = 0; i < sizeof beginnings / sizeof *beginnings; i++) {
        const char *text = image_view(image, message, strlen(beginnings[i]));
        if (text && memcmp(text, beginnings[i], strlen(beginnings[i])) == 0)
            return true;
    }
    return false;
}

/* Checks the format argument of zend_error_noreturn(type, format, ...). */
static bool raises_out_of_memory(struct image *image, const struct thread *caller)
{
    return is_out_of_memory_message(
        image, address_of(caller->cpu.registers[image_arch(image)->function_arguments[1]]));
}

/* For builds that inline zend_error_noreturn(), as Debian's does. By the time of _zend_bailout(), the message
 * is PG(last_error_message), somewhere in core_globals: a C string in 7.4, and a zend_string since. */
static bool bails_out_of_memory(struct image *image, const struct thread *thread)
{
    struct caller caller;
    uint64_t size = find_caller(image, thread, &caller) ? globals_size(&caller.engine, GLOBALS_CORE) : 0;
    for (uint64_t at = 0; at < size; at += WORD) {
        address_t word = pointer_at(image, caller.globals.core, at);
        if (is_out_of_memory_message(image, word) ||
            is_out_of_memory_message(image, address_add(word, zend_string__val)))
            return true;
    }
    return false;
}

/* The key of the first entry in EG(included_files). */
static address_t first_file(struct image *image, const struct engine_globals *globals)
{
    address_t files = address_add(globals->executor, zend_executor_globals__included_files);
    return u32_at(image, files, zend_array__nNumOfElements)
               ? pointer_at(image, pointer_at(image, files, zend_array__arData), Bucket__key)
               : address_of(0);
}

/* A server that embeds PHP may begin with a request that runs no script. */
static bool ends_a_script(struct image *image, const struct thread *thread)
{
    struct caller caller;
    return !find_caller(image, thread, &caller) || !caller.engine.thread_safe ||
           !engine_is_server(&caller.engine) || first_file(image, &caller.globals).raw;
}

static bool calls_proc_open(const struct engine *engine, const struct engine_globals *globals,
                            struct image *image)
{
    address_t function = pointer_at(image, engine_frame(engine, globals, image), zend_execute_data__func);
    const char *name = string_at(image, pointer_at(image, function, zend_op_array__function_name));
    return name && strcmp(name, "proc_open") == 0;
}

struct requests {
    bool found, thread_safe, is_server, calls_proc_open;
    size_t count, before_shutdown;
};

static struct requests count_requests(struct image *image)
{
    struct engine engine;
    globals_list heaps = {0};
    struct requests requests = {.found = engine_find(&engine, image, &(struct error){0}) == RUNTIME_FOUND &&
                                         globals_of_heaps(&engine, image, &heaps)};
    requests.thread_safe = engine.thread_safe;
    requests.is_server = requests.found && engine_is_server(&engine);
    for (size_t i = 0; i < heaps.count; i++) {
        if (!engine_in_request(&engine, &heaps.items[i], image))
            continue;
        requests.count++;
        requests.before_shutdown += !engine_in_shutdown(&engine, &heaps.items[i], image);
        requests.calls_proc_open |= calls_proc_open(&engine, &heaps.items[i], image);
    }
    VECTOR_FREE(&heaps);
    /* A build that is refused has a heap too, so that the refusal is reported. */
    requests.found |= engine_module(image, engine.modules, "standard").raw && !engine.thread_safe;
    return requests;
}

/* After a request's shutdown the heap is gone, or is being freed. Without a script, as for `php -v`, PHP
 * skips that shutdown and unloads its extensions. */
static bool has_heap_left(struct image *image, bool reached_a_point)
{
    struct requests requests = count_requests(image);
    if (requests.thread_safe)
        return requests.before_shutdown;
    return !reached_a_point && requests.found && (requests.count || !requests.is_server);
}

/* proc_open() forks only to start another program. */
static bool keeps_forked_heap(struct image *image)
{
    struct requests requests = count_requests(image);
    return (requests.count || !requests.is_server) && !requests.calls_proc_open;
}

static const char *name_script(struct image *image, const struct thread *thread)
{
    struct caller caller;
    if (!find_caller(image, thread, &caller))
        return NULL;
    address_t path =
        pointer_at(image, caller.globals.sapi, sapi_globals_struct__request_info__path_translated);
    address_t file = first_file(image, &caller.globals);
    return image_string(image, path.raw || !file.raw ? path : address_add(file, zend_string__val), PATH_MAX);
}

/* The allocator maps its first chunk early in start-up. Newer mappings mostly have lower addresses. */
static bool has_zend_heap(struct image *image)
{
    enum { CHUNKS_TRIED = 64 };
    uint32_t tried = 0;
    for (size_t i = 0; i < image_mapping_count(image); i++) {
        const struct mapping *mapping = image_mapping(image, i);
        for (uint64_t at = chunk_offset(address_of(-mapping->start.raw));
             mapping->writable && mapping_is_anonymous(mapping) && at + ZEND_MM_CHUNK_SIZE <= mapping->size &&
             tried++ < CHUNKS_TRIED;
             at += ZEND_MM_CHUNK_SIZE) {
            if (is_allocator_record(image, address_add(mapping->start, at + zend_mm_chunk__heap_slot)))
                return true;
        }
    }
    return false;
}

/* A program that exports nothing can be recognised only once PHP has started. */
static address_t find_shutdown(struct image *image, struct ending_plan *plan)
{
    struct engine engine;
    address_t exported = engine_symbol(image, "php_request_shutdown");
    if (exported.raw || !has_zend_heap(image))
        return exported;
    plan->too_early = engine_find(&engine, image, &(struct error){0}) != RUNTIME_FOUND;
    if (plan->too_early || engine.request_shutdown.raw)
        return engine.request_shutdown;
    address_t store = shutdown_flag_store(&engine, image, engine.data.code, engine.data.code_size);
    plan->refusal = store.raw ? NULL
                              : "its PHP has no symbols, and unknot cannot find where a script ends; attach "
                                "to it while it runs";
    return store;
}

static void add_point(struct ending_plan *plan, struct ending_point point)
{
    if (point.function.raw)
        plan->points[plan->count++] = point;
}

bool php_plan_endings(struct image *image, struct ending_plan *plan)
{
    *plan = (struct ending_plan){
        .has_heap_left = has_heap_left, .keeps_forked_heap = keeps_forked_heap, .name_script = name_script};
    add_point(plan, (struct ending_point){find_shutdown(image, plan), &shutdown, ends_a_script});
    if (!plan->count)
        return plan->too_early || plan->refusal;
    add_point(plan, (struct ending_point){engine_symbol(image, "zend_error_noreturn"), &exhaustion,
                                          raises_out_of_memory});
    add_point(plan,
              (struct ending_point){engine_symbol(image, "_zend_bailout"), &exhaustion, bails_out_of_memory});
    return true;
}
