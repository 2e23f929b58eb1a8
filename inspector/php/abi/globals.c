/* Finds each struct of globals: by its symbol, or else through a setting that is stored in it, or else by its
 * shape. */
#include "inspector/php/abi/engine.h"

#include <stdio.h>
#include <strings.h>

enum { SETTING_LIMIT = 1 << 14, FLAGS_LIMIT = 2 * PHP_OUTPUT_ACTIVATED };

/* EG(exception_op) is filled at start-up, and lies just before EG(active), so it confirms that offset even
 * outside a request. The 32-bit load also checks that the three operand types after the opcode are unused. */
bool is_executor(const struct php_layout *layout, struct image *image, address_t address)
{
    address_t first = address_add(address, layout->zend_executor_globals__exception_op);
    const uint8_t *ops = image_view(image, first, (uint64_t)EXCEPTION_OP_COUNT * sizeof_zend_op);
    for (uint64_t i = 0; ops && i < EXCEPTION_OP_COUNT; i++) {
        if (load_u32(ops, i * sizeof_zend_op + zend_op__opcode) != ZEND_HANDLE_EXCEPTION)
            return false;
    }
    return ops;
}

/* True only once the collector has been enabled, which gives it a buffer. */
static bool is_collector(struct image *image, address_t address)
{
    const uint8_t *gc = image_view(image, address, zend_gc_globals__gc_runs);
    if (!gc || !load_u64(gc, zend_gc_globals__buf) || load_u64(gc, zend_gc_globals__buf) % WORD ||
        load_u32(gc, zend_gc_globals__gc_enabled) & ~UINT32_C(0x01010101))
        return false;
    uint32_t capacity = load_u32(gc, zend_gc_globals__buf_size),
             used = load_u32(gc, zend_gc_globals__first_unused),
             threshold = load_u32(gc, zend_gc_globals__gc_threshold);
    return capacity % GC_DEFAULT_BUF_SIZE == 0 && used && used <= capacity &&
           threshold >= GC_THRESHOLD_DEFAULT && threshold <= capacity &&
           load_u32(gc, zend_gc_globals__num_roots) <= capacity;
}

/* True only in a request. The struct starts with a stack of pointers. */
static bool is_output(struct image *image, address_t address)
{
    const uint8_t *output = image_view(image, address, zend_output_globals__flags + sizeof(uint32_t));
    if (!output || load_u32(output, zend_stack__size) != WORD)
        return false;
    uint32_t flags = load_u32(output, zend_output_globals__flags), room = load_u32(output, zend_stack__max);
    return flags >= PHP_OUTPUT_ACTIVATED && flags < FLAGS_LIMIT &&
           load_u32(output, zend_stack__top) <= room && !room == !load_u64(output, zend_stack__elements);
}

static const struct known_globals {
    const char *symbol;
    const char *setting;
    bool (*has_shape)(struct image *image, address_t address);
} known_globals[GLOBALS_COUNT] = {
    [GLOBALS_EXECUTOR] = {"executor_globals", .setting = "zend.assertions"},
    [GLOBALS_COMPILER] = {"compiler_globals", .setting = "zend.multibyte"},
    [GLOBALS_BASIC] = {"basic_globals", .setting = "unserialize_max_depth"},
    [GLOBALS_FILE] = {"file_globals", .setting = "default_socket_timeout"},
    [GLOBALS_CORE] = {"core_globals", .setting = "html_errors"},
    [GLOBALS_SAPI] = {"sapi_globals", .setting = "default_mimetype"},
    [GLOBALS_OUTPUT] = {"output_globals", .has_shape = is_output},
    [GLOBALS_GC] = {"gc_globals", .has_shape = is_collector},
};

uint64_t globals_size(const struct engine *engine, enum globals_kind kind)
{
    const struct php_layout *layout = &engine->layout;
    const uint32_t sizes[GLOBALS_COUNT] = {
        [GLOBALS_EXECUTOR] = layout->sizeof_zend_executor_globals,
        [GLOBALS_COMPILER] = layout->sizeof_zend_compiler_globals,
        [GLOBALS_BASIC] = layout->sizeof_php_basic_globals,
        [GLOBALS_FILE] = layout->sizeof_php_file_globals,
        [GLOBALS_CORE] = layout->sizeof_php_core_globals,
        [GLOBALS_SAPI] = layout->sizeof_sapi_globals_struct,
        [GLOBALS_OUTPUT] = zend_output_globals__flags + sizeof(uint32_t),
        [GLOBALS_GC] = zend_gc_globals__collected + sizeof(uint32_t),
    };
    return sizes[kind];
}

/* A thread-safe build has a variable with the struct's id where another has the struct itself. */
static uint64_t place_of(const struct engine *engine, struct image *image, address_t variable)
{
    return engine->thread_safe ? u32_at(image, variable, 0) : variable.raw;
}

static address_t resolve(const struct engine *engine, const struct engine_globals *globals,
                         struct image *image, uint64_t place)
{
    return engine->thread_safe ? tsrm_resource(globals, image, place) : address_of(place);
}

address_t globals_of_module(const struct engine *engine, const struct engine_globals *globals,
                            struct image *image, address_t module)
{
    return resolve(engine, globals, image,
                   place_of(engine, image, pointer_at(image, module, zend_module_entry__globals_ptr)));
}

bool globals_of_heaps(const struct engine *engine, struct image *image, globals_list *list)
{
    if (!(engine->thread_safe ? tsrm_list(engine, image, list)
                              : VECTOR_PUSH(list, (struct engine_globals){0})))
        return false;
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        struct engine_globals globals = list->items[i];
        for (enum globals_kind kind = 0; kind < GLOBALS_COUNT; kind++)
            globals.of[kind] = resolve(engine, &globals, image, engine->globals[kind]);
        /* A thread that is starting has yet to fill its globals. */
        if (!engine->thread_safe || is_executor(&engine->layout, image, globals.executor))
            list->items[kept++] = globals;
    }
    list->count = kept;
    return true;
}

static uint64_t find_by_symbol(const struct engine *engine, struct image *image, enum globals_kind kind)
{
    char name[NAME_BYTES];
    snprintf(name, sizeof name, "%s%s", known_globals[kind].symbol, engine->thread_safe ? "_id" : "");
    return engine->has_symbols ? place_of(engine, image, engine_symbol(image, name)) : 0;
}

static address_t find_setting(const struct engine *engine, struct image *image, const globals_list *heaps,
                              const char *name)
{
    address_t entry = address_of(0);
    for (size_t i = 0; !entry.raw && i < heaps->count; i++)
        entry = table_lookup(
            image,
            pointer_at(image, heaps->items[i].executor, engine->layout.zend_executor_globals__ini_directives),
            name, SETTING_LIMIT);
    return entry;
}

static uint64_t find_by_setting(const struct engine *engine, struct image *image, const globals_list *heaps,
                                enum globals_kind kind)
{
    address_t entry = find_setting(engine, image, heaps, known_globals[kind].setting);
    return place_of(engine, image, pointer_at(image, entry, zend_ini_entry__mh_arg2));
}

/* Among a program's variables, a shape that two have is not trusted. */
static uint64_t find_by_shape(const struct engine *engine, struct image *image, const globals_list *heaps,
                              enum globals_kind kind)
{
    for (size_t i = 0; engine->thread_safe && i < heaps->count; i++) {
        for (uint32_t id = 1; id <= heaps->items[i].resource_count; id++) {
            if (known_globals[kind].has_shape(image, tsrm_resource(&heaps->items[i], image, id)))
                return id;
        }
    }
    uint64_t found = 0, count = 0;
    for (struct data_scan scan = data_scan(image, engine->data);
         !engine->thread_safe && data_scan_next(&scan);) {
        if (known_globals[kind].has_shape(image, scan.at)) {
            found = scan.at.raw;
            count++;
        }
    }
    return count == 1 ? found : 0;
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
static uint64_t find_collector_by_code(struct image *image)
{
    struct code_scan protected = image_scan_function(image, "gc_protected");
    while (next_byte_read(&protected)) {
        address_t gc = address_back(protected.variable, zend_gc_globals__gc_protected);
        struct code_scan enabled = image_scan_function(image, "gc_enabled");
        while (next_byte_read(&enabled)) {
            if (enabled.variable.raw == address_add(gc, zend_gc_globals__gc_enabled).raw &&
                image_view(image, gc, zend_gc_globals__gc_full + 1))
                return gc.raw;
        }
    }
    return 0;
}

static bool collector_is_set_off(const struct engine *engine, struct image *image, const globals_list *heaps)
{
    address_t entry = find_setting(engine, image, heaps, "zend.enable_gc");
    const char *value = string_at(image, pointer_at(image, entry, zend_ini_entry__value));
    return value && strtol(value, NULL, 10) == 0 && strcasecmp(value, "on") != 0 &&
           strcasecmp(value, "yes") != 0 && strcasecmp(value, "true") != 0;
}

static bool find_executor(struct engine *engine, struct image *image)
{
    if (engine->thread_safe)
        return tsrm_find(engine, image);
    address_t executor = address_of(find_by_symbol(engine, image, GLOBALS_EXECUTOR));
    for (struct data_scan scan = data_scan(image, engine->data); !executor.raw && data_scan_next(&scan);) {
        address_t start = address_back(scan.at, engine->layout.zend_executor_globals__exception_op);
        executor = is_executor(&engine->layout, image, start) ? start : executor;
    }
    engine->globals[GLOBALS_EXECUTOR] = executor.raw;
    return is_executor(&engine->layout, image, executor);
}

static const char *find_others(struct engine *engine, struct image *image, const globals_list *heaps)
{
    /* What a search has found, the engine's own record must confirm. */
    if (find_by_symbol(engine, image, GLOBALS_EXECUTOR) != engine->globals[GLOBALS_EXECUTOR] &&
        find_by_setting(engine, image, heaps, GLOBALS_EXECUTOR) != engine->globals[GLOBALS_EXECUTOR])
        return "executor's state";
    if (engine->has_symbols && !engine->thread_safe)
        engine->globals[GLOBALS_GC] = find_collector_by_code(image);
    for (enum globals_kind kind = 0; kind < GLOBALS_COUNT; kind++) {
        uint64_t *place = &engine->globals[kind];
        *place = *place ? *place : find_by_symbol(engine, image, kind);
        if (!*place)
            *place =
                (known_globals[kind].setting ? find_by_setting : find_by_shape)(engine, image, heaps, kind);
    }
    if (!engine->globals[GLOBALS_COMPILER])
        return "compiler's state";
    /* A collector that was never enabled has no shape, but nor can it be running. */
    return engine->globals[GLOBALS_GC] || collector_is_set_off(engine, image, heaps) ? NULL
                                                                                     : "collector's state";
}

const char *globals_find(struct engine *engine, struct image *image)
{
    if (!find_executor(engine, image))
        return engine->thread_safe ? "table of threads" : "executor's state";
    globals_list heaps = {0};
    const char *missing =
        globals_of_heaps(engine, image, &heaps) ? find_others(engine, image, &heaps) : "threads";
    VECTOR_FREE(&heaps);
    return missing;
}
