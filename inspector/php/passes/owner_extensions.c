/* The lists that grow when a script calls some function, and then what else each extension's globals lead to.
 */
#include "inspector/php/passes/attribution.h"
#include "inspector/php/roots/roots.h"

enum { DATA_LIMIT = 1 << 20 };

enum list_shape { SHAPE_TABLE, SHAPE_LIST, SHAPE_STACK };

struct known_list {
    address_t address; /* null if this process has no such list */
    enum list_shape shape;
    const char *before, *noun, *after; /* "libxml's list of ", "error", "" */
    const char *filler;                /* the function that adds to it, or null */
    const char *remedy;
};

static uint64_t list_length(struct php_heap *php, const struct known_list *list)
{
    switch (list->shape) {
    case SHAPE_TABLE:
        return peek_table(php, list->address).count;
    case SHAPE_LIST:
        return peek_address(php, list->address, zend_llist__count).raw;
    default:
        return peek_u32(php, list->address, zend_stack__top);
    }
}

static void attribute_list(struct attribution *attribution, const struct known_list *list)
{
    static const uint64_t sizes[] = {[SHAPE_TABLE] = sizeof_zend_array,
                                     [SHAPE_LIST] = sizeof_zend_llist,
                                     [SHAPE_STACK] = sizeof_zend_stack};
    if (!list->address.raw)
        return;
    struct owner_entry *entry = owner_begin(
        attribution, names_format(attribution->names, "%s%s%s", list->before, list->noun, list->after));
    entry->count = list_length(attribution->php, list);
    entry->what =
        names_format(attribution->names, "%s%s%s", list->before, NOUN(entry->count, list->noun), list->after);
    entry->remedy = list->remedy;
    give(attribution, list->address);
    owner_add_range(attribution, list->address, sizes[list->shape]);
    give_reachable(attribution, list->address, sizes[list->shape]);
    owner_find_calls(attribution, entry, list->filler);
}

static address_t field_of(address_t globals, uint64_t offset)
{
    return globals.raw ? address_add(globals, offset) : globals;
}

static address_t globals_of(struct php_heap *php, const char *extension)
{
    return peek_address(php, engine_module(php->image, php->process->engine.modules, extension),
                        zend_module_entry__globals_ptr);
}

/* Their entries are pointers to nodes, or zvals, so nothing more is reached through them. */
static void attribute_table(struct attribution *attribution, uint64_t field, const char *noun)
{
    struct owner_entry *entry =
        owner_begin(attribution, names_format(attribution->names, "table of each %s", noun));
    entry->count = give_table(attribution, address_add(attribution->php->globals.executor, field)).count;
    entry->what = names_format(attribution->names, "PHP's table of %s", NOUN(entry->count, noun));
}

static void attribute_engine_lists(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    const struct php_layout *layout = php->layout;
    address_t executor = php->globals.executor;
    attribute_table(attribution, layout->zend_executor_globals__regular_list, "resource");
    attribute_table(attribution, zend_executor_globals__symbol_table, "global variable");
    attribute_table(attribution, zend_executor_globals__included_files, "included file");
    const struct known_list lists[] = {
        {address_add(executor, layout->zend_executor_globals__persistent_list), SHAPE_TABLE, "",
         "persistent connection", "", NULL,
         "PHP keeps one for each host, user and set of options until the process ends. Use fewer different "
         "ones, or connections that are not persistent."},
        {address_add(executor, layout->zend_executor_globals__weakrefs), SHAPE_TABLE, "PHP's table of ",
         "object", " with weak references", NULL, NULL},
        {address_add(executor, layout->zend_executor_globals__user_error_handlers), SHAPE_STACK,
         "the stack of ", "earlier error handler", "", "set_error_handler",
         "Each set_error_handler() needs its restore_error_handler(). Setting the old handler again adds one "
         "more."},
        {address_add(executor, layout->zend_executor_globals__user_exception_handlers), SHAPE_STACK,
         "the stack of ", "earlier exception handler", "", "set_exception_handler",
         "Each set_exception_handler() needs its restore_exception_handler(). Setting the old handler again "
         "adds one more."},
        {php->autoloaders, SHAPE_TABLE, "", "autoloader", "", "spl_autoload_register",
         "Register an autoloader once, or remove it with spl_autoload_unregister()."},
        {field_of(engine_symbol(php->image, "sapi_globals"), sapi_globals_struct__sapi_headers__headers),
         SHAPE_LIST, "", "response header", "", "header",
         "Headers stay until the request ends. Remove them with header_remove()."},
    };
    for (size_t i = 0; i < sizeof lists / sizeof *lists; i++)
        attribute_list(attribution, &lists[i]);
}

static void attribute_extension_lists(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    address_t basic = engine_symbol(php->image, "basic_globals"),
              file = engine_symbol(php->image, "file_globals");
    const char *filter_remedy = "A filter cannot be unregistered. Register each class once, under one name.";
    const struct known_list lists[] = {
        {peek_address(php, globals_of(php, "libxml"), zend_libxml_globals__error_list), SHAPE_LIST,
         "libxml's list of ", "error", "", "libxml_use_internal_errors",
         "After libxml_use_internal_errors(true), each error is kept. Call libxml_clear_errors() after each "
         "document."},
        {field_of(globals_of(php, "pcre"), zend_pcre_globals__pcre_cache), SHAPE_TABLE, "the PCRE cache of ",
         "compiled pattern", "", NULL,
         "PHP keeps up to 4,096 patterns. Build fewer different ones, by keeping data out of them."},
        {peek_address(php, basic, php_basic_globals__user_shutdown_function_names), SHAPE_TABLE, "",
         "shutdown function", "", "register_shutdown_function",
         "A shutdown function cannot be removed. Register one, and let it work through a list that you can "
         "empty."},
        {php->tick_functions, SHAPE_LIST, "", "tick function", "", "register_tick_function",
         "Each register_tick_function() needs its unregister_tick_function()."},
        {field_of(basic, php_basic_globals__putenv_ht), SHAPE_TABLE, "", "environment variable",
         " set by putenv()", "putenv",
         "PHP remembers each name until the request ends. Use a few fixed names."},
        {peek_address(php, basic, php->layout->php_basic_globals__user_filter_map), SHAPE_TABLE,
         "the classes of ", "stream filter", "", "stream_filter_register", filter_remedy},
        {peek_address(php, file, php_file_globals__stream_filters), SHAPE_TABLE, "the table of ",
         "stream filter", "", "stream_filter_register", filter_remedy},
        {peek_address(php, file, php_file_globals__stream_wrappers), SHAPE_TABLE, "the table of ",
         "stream wrapper", "", "stream_wrapper_register", "Register each wrapper once, under one protocol."},
    };
    for (size_t i = 0; i < sizeof lists / sizeof *lists; i++)
        attribute_list(attribution, &lists[i]);
}

/* The cache is not exported, but a function that returns its buckets is. Its entries are malloc's. */
static void attribute_realpath_cache(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    struct code_scan scan = image_scan_function(php->image, "realpath_cache_get_buckets");
    if (!code_scan_next(&scan) || scan.use != VARIABLE_ADDRESS)
        return;
    struct owner_entry *entry = owner_begin(attribution, "realpath cache");
    struct index_map seen = {0};
    for (uint64_t bucket = 0; bucket < REALPATH_CACHE_BUCKETS; bucket++) {
        for (address_t at = peek_address(php, scan.variable, bucket * WORD);
             at.raw && index_map_get(&seen, at.raw) == INDEX_NONE && php_charge_steps(php, STEPS_PER_NAME);
             at = peek_address(php, at, realpath_cache_bucket__next))
            php->failed |= !index_map_put(&seen, at.raw, 0);
    }
    entry->count = seen.count;
    entry->what = names_format(attribution->names, "the realpath cache of %s", NOUN(entry->count, "path"));
    entry->remedy = "It grows up to realpath_cache_size. clearstatcache(true) empties it.";
    owner_add_range(attribution, scan.variable, (uint64_t)REALPATH_CACHE_BUCKETS * WORD);
    index_map_deinit(&seen);
}

/* ---- All else that globals lead to ---- */

static const char *remedy_for(const char *extension)
{
    static const char *const remedies[][2] = {
        {"mbstring", "mb_ereg() and its relatives keep each pattern that they compile until the request "
                     "ends. Build fewer different ones, or use preg_match()."},
        {"soap", "It keeps parsed WSDL files in memory. See soap.wsdl_cache and soap.wsdl_cache_limit."},
        {"xdebug", "Set xdebug.mode=off where you do not need it."},
    };
    for (size_t i = 0; i < sizeof remedies / sizeof *remedies; i++) {
        if (strcmp(extension, remedies[i][0]) == 0)
            return remedies[i][1];
    }
    return NULL;
}

static void give_globals(struct attribution *attribution, struct owner_entry *entry, address_t address,
                         uint64_t size)
{
    uint64_t before = attribution->given;
    give_reachable(attribution, address, size);
    entry->count += attribution->given - before;
}

static struct owner_entry *begin_extension(struct attribution *attribution, const char *name)
{
    struct owner_entry *entry =
        owner_begin(attribution, names_format(attribution->names, "the state of the %s extension", name));
    entry->remedy = remedy_for(name);
    return entry;
}

/* An extension that is a library of its own has static variables beside its zend_module_entry. */
static void attribute_modules(struct attribution *attribution, bool static_variables)
{
    struct php_heap *php = attribution->php;
    struct table modules = peek_table(php, php->process->engine.modules);
    const struct mapping *engine = image_mapping_at(php->image, php->process->standard_handlers);
    for (uint32_t i = 0; i < modules.used; i++) {
        address_t module = table_pointer(php, &modules, i);
        struct extension extension;
        if (!extension_open(php, module, &extension))
            continue;
        if (!static_variables && extension.globals_size) {
            struct owner_entry *entry = begin_extension(attribution, extension.name);
            owner_add_range(attribution, extension.globals, extension.globals_size);
            give_globals(attribution, entry, extension.globals, extension.globals_size);
        }
        /* The registry may hold a copy of the entry, so the library is found from its name. */
        const struct mapping *text =
            image_mapping_at(php->image, peek_address(php, module, zend_module_entry__name));
        if (!static_variables || !text || !engine || !*text->path || strcmp(text->path, engine->path) == 0)
            continue;
        for (const struct mapping *data = text;
             data && strcmp(data->path, text->path) == 0 && php_charge_steps(php, STEPS_PER_NAME);
             data = image_mapping_at(php->image, address_add(data->start, data->size))) {
            if (data->writable && data->size <= DATA_LIMIT)
                give_globals(attribution, begin_extension(attribution, extension.name), data->start,
                             data->size);
        }
    }
}

static void attribute_globals(struct attribution *attribution)
{
    static const char builtins[] = "PHP's built-in classes and functions, and its tables of names";
    static const char *const known[][2] = {
        {"basic_globals", "the state of the standard extension"},
        {"file_globals", "the state of the stream functions"},
        {"core_globals", "the state of the request"},
        {"sapi_globals", "the state of the request"},
        {"executor_globals", builtins},
        {"compiler_globals", builtins},
    };
    for (size_t i = 0; i < sizeof known / sizeof *known; i++) {
        address_t address;
        uint64_t size;
        if (!image_symbol(attribution->php->image, known[i][0], &address, &size) || size > DATA_LIMIT)
            continue;
        struct owner_entry *entry = owner_begin(attribution, known[i][1]);
        owner_add_range(attribution, address, size);
        give_globals(attribution, entry, address, size);
    }
    owner_begin(attribution, builtins);
    attribution->report->builtin_owner = attribution->owner;
}

void attribute_extensions(struct attribution *attribution)
{
    attribute_engine_lists(attribution);
    attribute_extension_lists(attribution);
    attribute_realpath_cache(attribution);
    attribute_modules(attribution, false);
    attribute_globals(attribution);
    attribute_modules(attribution, true);
}
