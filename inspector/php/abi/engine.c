#include "inspector/php/abi/engine.h"

#include <stdio.h>

enum { CONSTANT_LIMIT = 1 << 14, BUILTIN_CLASS_LIMIT = 2048 };

/* ---- Which PHP ---- */

/* The engine registers itself first, as the module "core". */
static address_t search_for_registry(struct image *image)
{
    struct module_data data;
    for (size_t i = 0; image_program_data(image, i, &data); i++) {
        for (struct data_scan scan = data_scan(image, data); data_scan_next(&scan);) {
            if ((scan.word.raw >> 32 & GC_TYPE_MASK) == IS_ARRAY && is_table(image, scan.at) &&
                text_is(image,
                        pointer_at(image, table_lookup(image, scan.at, "core", 1), zend_module_entry__name),
                        "Core"))
                return scan.at;
        }
    }
    return address_of(0);
}

/* A static program exports nothing. Its file may still have a symbol table, which is too slow to read for
 * every program that might be PHP. */
static bool find_registry(struct engine *engine, struct image *image)
{
    engine->modules = engine_symbol(image, "module_registry");
    if (engine->modules.raw && !engine_symbol(image, "php_request_shutdown").raw)
        return false;
    if (!engine->modules.raw && (engine->modules = search_for_registry(image)).raw)
        image_use_symbol_table(image, engine->modules);
    engine->has_symbols = engine_symbol(image, "module_registry").raw;
    engine->request_shutdown = engine_symbol(image, "php_request_shutdown");
    /* A copy relocation can move an exported variable to the program, but never a function. */
    engine->data = image_module_data(image, engine->has_symbols ? engine->request_shutdown : engine->modules);
    return engine->modules.raw;
}

static bool identify(struct engine *engine, struct image *image, struct error *error)
{
    int32_t pid = image_pid(image);
    /* The standard extension has PHP's own version, and the flags of the build. */
    address_t module = engine_module(image, engine->modules, "standard");
    const char *version =
        image_string(image, pointer_at(image, module, zend_module_entry__version), NAME_BYTES);
    if (!version)
        return FAIL(error,
                    "process %d has PHP in it, but PHP has not started, has shut down, or is older than 7.4; "
                    "attach while it runs a script, or use `unknot run`",
                    pid);
    snprintf(engine->version, sizeof engine->version, "%s", version);

    char *rest;
    unsigned long major = strtoul(version, &rest, 10);
    unsigned long minor = *rest == '.' ? strtoul(rest + 1, NULL, 10) : 0;
    if (!php_layout_init(major, minor, &engine->layout))
        return FAIL(error, "process %d runs PHP %lu.%lu, and unknot reads 7.4 to 8.6; run it on one of those",
                    pid, major, minor);
    php_layout_set_stat_size(&engine->layout, image_arch(image)->stat_size);
    if (byte_at(image, module, zend_module_entry__zend_debug))
        return FAIL(error,
                    "process %d runs a debug build of PHP, which lays out its heap differently; "
                    "run the program on a build made without --enable-debug",
                    pid);
    engine->thread_safe = byte_at(image, module, zend_module_entry__zts);
    return true;
}

static bool fail_verification(const struct engine *engine, const char *part, struct error *error)
{
    return FAIL(
        error,
        "this %sbuild of PHP %u.%u%s does not keep its %s where unknot expects, so no report would be "
        "right; use a stock build, or a newer unknot",
        engine->thread_safe ? "thread-safe " : "", engine->layout.major, engine->layout.minor,
        engine->has_symbols ? "" : ", which has no symbols,", part);
}

static bool find_sapi(struct engine *engine, struct image *image, struct error *error)
{
    const char *name =
        image_string(image, pointer_at(image, engine_symbol(image, "sapi_module"), 0), NAME_BYTES);
    globals_list heaps = {0};
    if (!name && !globals_of_heaps(engine, image, &heaps))
        heaps.count = 0;
    for (size_t i = 0; !name && i < heaps.count; i++) {
        address_t constants =
            pointer_at(image, heaps.items[i].executor, engine->layout.zend_executor_globals__zend_constants);
        name = string_at(image,
                         pointer_at(image, table_lookup(image, constants, "PHP_SAPI", CONSTANT_LIMIT), 0));
    }
    VECTOR_FREE(&heaps);
    snprintf(engine->sapi, sizeof engine->sapi, "%s", name ? name : "");
    return name || fail_verification(engine, "SAPI's name", error);
}

enum recognition engine_find(struct engine *engine, struct image *image, struct error *error)
{
    *engine = (struct engine){0};
    if (!find_registry(engine, image))
        return RUNTIME_ABSENT;
    if (!identify(engine, image, error))
        return RUNTIME_REFUSED;
    const char *missing = globals_find(engine, image);
    return (missing ? fail_verification(engine, missing, error) : find_sapi(engine, image, error))
               ? RUNTIME_FOUND
               : RUNTIME_REFUSED;
}

/* "micro" is the command line's SAPI in a program that carries its own script. */
bool engine_is_server(const struct engine *engine)
{
    return strcmp(engine->sapi, "cli") != 0 && strcmp(engine->sapi, "micro") != 0;
}

/* ---- Checks of the layout ---- */

address_t engine_class(const struct engine *engine, const struct engine_globals *globals, struct image *image,
                       const char *name)
{
    return table_lookup(
        image, pointer_at(image, globals->executor, engine->layout.zend_executor_globals__class_table), name,
        BUILTIN_CLASS_LIMIT);
}

/* Exception::$message is the first slot of a class that every build has. */
static bool classes_match_layout(const struct engine *engine, const struct engine_globals *globals,
                                 struct image *image)
{
    const struct php_layout *layout = &engine->layout;
    address_t class = engine_class(engine, globals, image, "exception");
    address_t property =
        pointer_at(image, pointer_at(image, class, layout->zend_class_entry__properties_info_table), 0);
    return class.raw && pointer_at(image, property, layout->zend_property_info__ce).raw == class.raw;
}

static bool executor_matches_layout(const struct engine *engine, const struct engine_globals *globals,
                                    struct image *image)
{
    const struct php_layout *layout = &engine->layout;
    const uint32_t tables[] = {
        zend_executor_globals__symbol_table, layout->zend_executor_globals__regular_list,
        layout->zend_executor_globals__weakrefs, layout->zend_executor_globals__lazy_objects_store};
    for (size_t i = 0; i < sizeof tables / sizeof *tables; i++) {
        if (tables[i] && !is_table(image, address_add(globals->executor, tables[i])))
            return false;
    }
    address_t classes = pointer_at(image, globals->executor, layout->zend_executor_globals__class_table);
    return classes.raw &&
           classes.raw == pointer_at(image, globals->compiler, zend_compiler_globals__class_table).raw &&
           is_table(image, address_add(globals->compiler, layout->zend_compiler_globals__interned_strings));
}

bool engine_check_request(const struct engine *engine, const struct engine_globals *globals,
                          struct image *image, bool at_safe_point, struct error *error)
{
    if (!executor_matches_layout(engine, globals, image))
        return at_safe_point ? fail_verification(engine, "executor's state", error)
                             : FAIL_AS(error, ERROR_BUSY, "PHP's tables were not where they belong");
    return classes_match_layout(engine, globals, image) || fail_verification(engine, "classes", error);
}
