#include "inspector/php/abi/engine.h"

#include "inspector/php/abi/load.h"

enum { MODULE_LIMIT = 1024, WORKER_LIMIT = 40 };

address_t engine_symbol(struct image *image, const char *name)
{
    address_t address;
    return image_symbol(image, name, &address, NULL) ? address : address_of(0);
}

/* Returns null if the memory is unreadable. A null pointer fails every check in this file. */
static address_t pointer_at(struct image *image, address_t base, uint64_t offset)
{
    address_t value;
    return image_read_address(image, address_add(base, offset), &value) ? value : address_of(0);
}

static bool byte_is_zero(struct image *image, address_t base, uint64_t offset)
{
    const uint8_t *byte = image_view(image, address_add(base, offset), 1);
    return byte && !*byte;
}

static bool text_is(struct image *image, address_t address, const char *expected)
{
    const char *text = image_string(image, address, NAME_BYTES);
    return text && strcmp(text, expected) == 0;
}

/* ---- Which PHP ---- */

address_t engine_module(struct image *image, address_t registry, const char *name)
{
    address_t buckets = pointer_at(image, registry, zend_array__arData);
    uint32_t used = 0;
    image_read_u32(image, address_add(registry, zend_array__nNumUsed), &used);
    for (uint64_t i = 0; i < used && i < MODULE_LIMIT; i++) {
        address_t module = pointer_at(image, buckets, i * sizeof_Bucket);
        if (text_is(image, pointer_at(image, module, zend_module_entry__name), name))
            return module;
    }
    return address_of(0);
}

static bool next_byte_read(struct code_scan *scan)
{
    while (code_scan_next(scan)) {
        if (scan->use == VARIABLE_READ_BYTE)
            return true;
    }
    return false;
}

/* gc_globals is not exported. Its address is taken from the machine code of gc_protected() and gc_enabled(),
 * which each read one of its flags, and must agree. */
address_t engine_gc_globals(struct image *image)
{
    struct code_scan protected = image_scan_function(image, "gc_protected");
    while (next_byte_read(&protected)) {
        address_t gc = address_back(protected.variable, zend_gc_globals__gc_protected);
        struct code_scan enabled = image_scan_function(image, "gc_enabled");
        while (next_byte_read(&enabled)) {
            if (enabled.variable.raw == address_add(gc, zend_gc_globals__gc_enabled).raw)
                return gc;
        }
    }
    return address_of(0);
}

static bool identify(struct engine *engine, const struct engine_globals *globals, struct image *image,
                     struct error *error)
{
    int32_t pid = image_pid(image);
    if (!globals->executor.raw || !globals->compiler.raw)
        return FAIL(error,
                    "process %d runs a thread-safe (ZTS) build of PHP, which unknot cannot read; "
                    "run the program on a build without thread safety",
                    pid);
    /* The standard extension has PHP's own version, and the flags of the build. */
    address_t module = engine_module(image, engine->modules, "standard");
    engine->version = image_string(image, pointer_at(image, module, zend_module_entry__version), NAME_BYTES);
    if (!engine->version)
        return FAIL(error,
                    "process %d has PHP in it, but PHP has not started, has shut down, or is older than 7.4; "
                    "attach while it runs a script, or use `unknot run`",
                    pid);

    char *rest;
    unsigned long major = strtoul(engine->version, &rest, 10);
    unsigned long minor = *rest == '.' ? strtoul(rest + 1, NULL, 10) : 0;
    if (!php_layout_init(major, minor, &engine->layout))
        return FAIL(error, "process %d runs PHP %lu.%lu, and unknot reads 7.4 to 8.6; run it on one of those",
                    pid, major, minor);
    if (!byte_is_zero(image, module, zend_module_entry__zend_debug))
        return FAIL(error,
                    "process %d runs a debug build of PHP, which lays out its heap differently; "
                    "run the program on a build made without --enable-debug",
                    pid);
    return true;
}

static bool fail_verification(const struct engine *engine, const char *part, struct error *error)
{
    return FAIL(error,
                "this build of PHP %u.%u does not keep its %s where unknot expects, so no report would be "
                "right; use a stock build, or a newer unknot",
                engine->layout.major, engine->layout.minor, part);
}

/* ---- The engine's state ---- */

static bool in_request(const struct engine *engine, const struct engine_globals *globals, struct image *image)
{
    return !byte_is_zero(image, globals->executor, engine->layout.zend_executor_globals__active);
}

static bool is_server(const struct engine *engine)
{
    return strcmp(engine->sapi, "cli") != 0;
}

static bool refuse_master(const struct engine *engine, const struct engine_globals *globals,
                          struct image *image, struct error *error)
{
    int32_t workers[WORKER_LIMIT + 1];
    if (!is_server(engine) || in_request(engine, globals, image))
        return false;
    size_t count = image_children(image, workers, WORKER_LIMIT + 1);
    if (!count)
        return false;
    struct text list = {0};
    for (size_t i = 0; i < count && i < WORKER_LIMIT; i++)
        text_format(&list, "%s%d", i ? ", " : "", workers[i]);
    error_set(error, ERROR_FAILED,
              "process %d is the master of a pool and runs no script; %sgive one of its workers: %s%s",
              image_pid(image), strcmp(engine->sapi, "fpm-fcgi") == 0 ? "add --at request-end, or " : "",
              text_string(&list), count > WORKER_LIMIT ? ", ..." : "");
    text_deinit(&list);
    return true;
}

enum recognition engine_find(struct engine *engine, struct engine_globals *globals, struct image *image,
                             struct error *error)
{
    *engine = (struct engine){.modules = engine_symbol(image, "module_registry")};
    if (!engine->modules.raw || !engine_symbol(image, "php_request_shutdown").raw)
        return RUNTIME_ABSENT;
    globals->executor = engine_symbol(image, "executor_globals");
    globals->compiler = engine_symbol(image, "compiler_globals");
    if (!identify(engine, globals, image, error))
        return RUNTIME_REFUSED;

    engine->sapi = image_string(image, pointer_at(image, engine_symbol(image, "sapi_module"), 0), NAME_BYTES);
    globals->gc = engine_gc_globals(image);
    if (!engine->sapi || !image_view(image, globals->gc, zend_gc_globals__gc_full + 1)) {
        (void)fail_verification(engine, "collector's state", error);
        return RUNTIME_REFUSED;
    }
    return refuse_master(engine, globals, image, error) ? RUNTIME_REFUSED : RUNTIME_FOUND;
}

bool engine_is_idle_server(struct image *image)
{
    struct engine engine;
    struct engine_globals globals = {0};
    engine_find(&engine, &globals, image, &(struct error){0});
    return engine.sapi && is_server(&engine) && !in_request(&engine, &globals, image);
}

bool engine_is_in_function(struct image *image, const char *name)
{
    struct engine engine;
    struct engine_globals globals = {0};
    if (engine_find(&engine, &globals, image, &(struct error){0}) != RUNTIME_FOUND)
        return false;
    address_t frame =
        pointer_at(image, globals.executor, engine.layout.zend_executor_globals__current_execute_data);
    address_t function = pointer_at(image, frame, zend_execute_data__func);
    return text_is(image,
                   address_add(pointer_at(image, function, zend_op_array__function_name), zend_string__val),
                   name);
}

static bool class_is_named(struct image *image, address_t class, const char *name)
{
    return text_is(image, address_add(pointer_at(image, class, zend_class_entry__name), zend_string__val),
                   name);
}

/* Exception::$message is the first slot of a class that every build has. */
static bool classes_match_layout(const struct php_layout *layout, struct image *image)
{
    address_t class = pointer_at(image, engine_symbol(image, "zend_ce_exception"), 0);
    address_t property =
        pointer_at(image, pointer_at(image, class, layout->zend_class_entry__properties_info_table), 0);
    return class_is_named(image, class, "Exception") &&
           pointer_at(image, property, layout->zend_property_info__ce).raw == class.raw;
}

/* A wrong offset often lands on a pointer, some of whose bytes are random and could pass a one-byte test. So
 * several fields are checked. */
static bool is_table(struct image *image, address_t base, uint64_t offset)
{
    const uint8_t *table = image_view(image, address_add(base, offset), sizeof_zend_array);
    if (!table || (load_u32(table, zend_refcounted_h__u__type_info) & GC_TYPE_MASK) != IS_ARRAY)
        return false;
    uint32_t capacity = load_u32(table, zend_array__nTableSize);
    return capacity >= HT_MIN_SIZE && __builtin_popcount(capacity) == 1 &&
           load_u32(table, zend_array__nNumUsed) <= capacity && load_u64(table, zend_array__arData);
}

/* EG(exception_op) is filled at start-up, and lies just before EG(active), so it confirms that offset even
 * outside a request. The 32-bit load also checks that the three operand types after the opcode are unused. */
static bool exception_ops_match_layout(const struct engine *engine, const struct engine_globals *globals,
                                       struct image *image)
{
    address_t first = address_add(globals->executor, engine->layout.zend_executor_globals__exception_op);
    const uint8_t *ops = image_view(image, first, (uint64_t)EXCEPTION_OP_COUNT * sizeof_zend_op);
    for (uint64_t i = 0; ops && i < EXCEPTION_OP_COUNT; i++) {
        if (load_u32(ops, i * sizeof_zend_op + zend_op__opcode) != ZEND_HANDLE_EXCEPTION)
            return false;
    }
    return ops;
}

static bool executor_matches_layout(const struct engine *engine, const struct engine_globals *globals,
                                    struct image *image)
{
    const struct php_layout *layout = &engine->layout;
    address_t classes = pointer_at(image, globals->executor, layout->zend_executor_globals__class_table);
    return classes.raw &&
           classes.raw == pointer_at(image, globals->compiler, zend_compiler_globals__class_table).raw &&
           is_table(image, globals->executor, zend_executor_globals__symbol_table) &&
           is_table(image, globals->executor, layout->zend_executor_globals__regular_list) &&
           is_table(image, globals->executor, layout->zend_executor_globals__weakrefs) &&
           (!layout->zend_executor_globals__lazy_objects_store ||
            is_table(image, globals->executor, layout->zend_executor_globals__lazy_objects_store)) &&
           is_table(image, globals->compiler, layout->zend_compiler_globals__interned_strings);
}

bool engine_check_request(const struct engine *engine, const struct engine_globals *globals,
                          struct image *image, struct error *error)
{
    if (!exception_ops_match_layout(engine, globals, image))
        return fail_verification(engine, "executor's state", error);
    if (!in_request(engine, globals, image)) {
        if (!is_server(engine) || !engine_at_safe_point(image))
            return FAIL_AS(error, ERROR_BUSY, "PHP was starting or ending a script");
        return FAIL(error,
                    "worker %d is idle, and PHP frees its whole heap after each request; "
                    "attach while it serves one%s",
                    image_pid(image),
                    strcmp(engine->sapi, "fpm-fcgi") == 0 ? ", or add --at request-end" : "");
    }
    if (!executor_matches_layout(engine, globals, image))
        return engine_at_safe_point(image)
                   ? fail_verification(engine, "executor's state", error)
                   : FAIL_AS(error, ERROR_BUSY, "PHP's tables were not where they belong");
    return classes_match_layout(&engine->layout, image) || fail_verification(engine, "classes", error);
}

/* A breakpoint leaves the thread on the function's first byte, or just past it. */
static bool is_entering(struct image *image, const struct thread *thread, const char *function)
{
    const struct arch *arch = image_arch(image);
    return address_within(cpu_program_counter(arch, &thread->cpu), engine_symbol(image, function),
                          arch->breakpoint_size + 1U);
}

bool engine_thread_is_bailing_out(struct image *image, const struct thread *thread)
{
    return is_entering(image, thread, "zend_error_noreturn") || is_entering(image, thread, "_zend_bailout");
}

bool engine_thread_at_safe_point(struct image *image, const struct thread *thread)
{
    enum call_kind call = image_arch(image)->call_kind(thread->cpu.system_call);
    return call == CALL_OTHER || (call == CALL_NONE && is_entering(image, thread, "php_request_shutdown"));
}

bool engine_at_safe_point(struct image *image)
{
    for (size_t i = 0; i < image_thread_count(image); i++) {
        if (!engine_thread_at_safe_point(image, image_thread(image, i)))
            return false;
    }
    return image_thread_count(image) > 0;
}

enum collector_state engine_collector(const struct engine *engine, const struct engine_globals *globals,
                                      struct image *image)
{
    const uint8_t *gc = image_view(image, globals->gc, zend_gc_globals__gc_full + 1);
    /* When its root buffer is full, the collector disables itself by leaving gc_active set. */
    if (gc[zend_gc_globals__gc_full])
        return COLLECTOR_OFF;
    if (!gc[zend_gc_globals__gc_active])
        return gc[zend_gc_globals__gc_enabled] ? COLLECTOR_ON : COLLECTOR_OFF;
    if (!byte_is_zero(image, globals->compiler, engine->layout.zend_compiler_globals__unclean_shutdown))
        return COLLECTOR_BROKEN;
    /* The collector can block only inside a destructor, and by then it has restored the counts. */
    return engine_at_safe_point(image) ? COLLECTOR_ON : COLLECTOR_RUNNING;
}

size_t engine_thread(const struct image *image)
{
    for (size_t i = 0; i < image_thread_count(image); i++) {
        if (image_thread(image, i)->id == image_pid(image))
            return i;
    }
    return 0;
}

bool engine_is_collecting(struct image *image)
{
    const uint8_t *gc = image_view(image, engine_gc_globals(image), zend_gc_globals__gc_full + 1);
    /* A fatal error sets gc_protected. The run then never finishes, so waiting for it would not help. */
    return gc && gc[zend_gc_globals__gc_active] && !gc[zend_gc_globals__gc_protected] &&
           !engine_at_safe_point(image);
}
