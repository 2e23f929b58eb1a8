/* The lists and caches that grow when a script calls some function. */
#include "inspector/php/passes/attribution.h"
#include "inspector/php/roots/roots.h"

enum { MANY_ENTRIES = 1000 };

enum list_shape { SHAPE_TABLE, SHAPE_LIST, SHAPE_STACK };

struct known_list {
    address_t address; /* null if this process has no such list */
    enum list_shape shape;
    enum call_filter filter;
    const char *before, *noun, *after; /* "libxml's list of ", "error", "" */
    const char *fillers;               /* the calls that add to it, or null */
    const char *remedy;
    address_t twin; /* a second list of the same shape that grows along with it, or null */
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
        attribution, names_format(attribution->names, "%s%ss%s", list->before, list->noun, list->after));
    entry->count = list_length(attribution->php, list);
    entry->what =
        names_format(attribution->names, "%s%s%s", list->before, NOUN(entry->count, list->noun), list->after);
    entry->remedy = list->remedy;
    const address_t parts[] = {list->address, list->twin};
    for (size_t i = 0; i < sizeof parts / sizeof *parts && parts[i].raw; i++) {
        give(attribution, parts[i]);
        owner_add_range(attribution, parts[i], sizes[list->shape]);
        give_reachable(attribution, parts[i], sizes[list->shape]);
    }
    owner_find_calls(attribution, entry, list->fillers, list->filter);
}

static address_t field_of(address_t globals, uint64_t offset)
{
    return globals.raw ? address_add(globals, offset) : globals;
}

/* Their entries are pointers to nodes, or zvals, so nothing more is reached through them. */
static struct owner_entry *attribute_table(struct attribution *attribution, uint64_t field, const char *noun)
{
    struct owner_entry *entry =
        owner_begin(attribution, names_format(attribution->names, "PHP's table of %ss", noun));
    struct table table = give_table(attribution, address_add(attribution->php->globals.executor, field));
    entry->count = table.count;
    entry->what = names_format(
        attribution->names, "PHP's table of %s%s", NOUN(entry->count, noun),
        table.count >= MANY_ENTRIES ? such_as(attribution, table_at(&table, table.used - 1).key) : "");
    return entry;
}

static void attribute_engine_tables(struct attribution *attribution)
{
    attribute_table(attribution, attribution->php->layout->zend_executor_globals__regular_list, "resource");
    struct owner_entry *entry =
        attribute_table(attribution, zend_executor_globals__symbol_table, "global variable");
    if (entry->count >= MANY_ENTRIES)
        entry->remedy =
            "Look for globals whose names are computed, as by $GLOBALS[$name] or $$name, and unset() them.";
    entry = attribute_table(attribution, zend_executor_globals__included_files, "included file");
    if (entry->count < MANY_ENTRIES)
        return;
    entry->remedy = "PHP remembers the path of each file that it includes until the script ends. If the "
                    "files are temporary, reuse their names.";
    owner_find_calls(attribution, entry, CALL_OF_INCLUDE " " CALL_OF_INCLUDE_ONCE, COMPUTED_CALL);
}

static void attribute_engine_lists(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    const struct php_layout *layout = php->layout;
    address_t executor = php->globals.executor;
    address_t error_handlers = address_add(executor, layout->zend_executor_globals__user_error_handlers);
    const struct known_list lists[] = {
        {address_add(executor, layout->zend_executor_globals__persistent_list), SHAPE_TABLE, .before = "",
         "persistent connection", "", NULL,
         .remedy = "PHP keeps one for each host, user and set of options until the process ends. Use fewer "
                   "different ones, or connections that are not persistent."},
        {address_add(executor, layout->zend_executor_globals__weakrefs), SHAPE_TABLE,
         .before = "PHP's table of ", "object", " with weak references", .fillers = NULL},
        /* The stack of their error levels comes just before it. */
        {error_handlers, SHAPE_STACK, .before = "The stack of ", "earlier error handler", "",
         "set_error_handler", .remedy = list_remedy(LIST_OF_ERROR_HANDLERS),
         .twin = address_back(error_handlers, sizeof_zend_stack)},
        {address_add(executor, layout->zend_executor_globals__user_exception_handlers), SHAPE_STACK,
         .before = "The stack of ", "earlier exception handler", "", "set_exception_handler",
         .remedy = list_remedy(LIST_OF_EXCEPTION_HANDLERS)},
        {php->autoloaders, SHAPE_TABLE, .before = "", "autoloader", "", "spl_autoload_register",
         .remedy = list_remedy(LIST_OF_AUTOLOADERS)},
        {field_of(php->globals.sapi, sapi_globals_struct__sapi_headers__headers), SHAPE_LIST, .before = "",
         "response header", "", "header setcookie",
         .remedy = "Headers stay until the request ends. Remove them with header_remove()."},
    };
    for (size_t i = 0; i < sizeof lists / sizeof *lists; i++)
        attribute_list(attribution, &lists[i]);
}

static void attribute_extension_lists(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    address_t basic = php->globals.basic, file = php->globals.file;
    const struct known_list lists[] = {
        {peek_address(php, php_extension_globals(php, "libxml"), zend_libxml_globals__error_list), SHAPE_LIST,
         .before = "libxml's list of ", "error", "",
         "libxml_use_internal_errors simplexml_load_string simplexml_load_file ->loadHTML ->loadHTMLFile "
         "->loadXML ->schemaValidate",
         .remedy = "After libxml_use_internal_errors(true), each error is kept. Call libxml_clear_errors() "
                   "after each document."},
        {field_of(php_extension_globals(php, "pcre"), zend_pcre_globals__pcre_cache), SHAPE_TABLE,
         .before = "The PCRE cache of ", "compiled pattern", "",
         "preg_match preg_match_all preg_replace preg_replace_callback preg_split preg_grep",
         .remedy = "PHP keeps up to 4,096 patterns. Build fewer different ones, by keeping data out of them.",
         .filter = COMPUTED_CALL},
        {peek_address(php, basic, php_basic_globals__user_shutdown_function_names), SHAPE_TABLE, .before = "",
         "shutdown function", "", "register_shutdown_function",
         .remedy = list_remedy(LIST_OF_SHUTDOWN_FUNCTIONS)},
        {php->tick_functions, SHAPE_LIST, .before = "", "tick function", "", "register_tick_function",
         .remedy = list_remedy(LIST_OF_TICK_FUNCTIONS)},
        {field_of(basic, php_basic_globals__putenv_ht), SHAPE_TABLE, .before = "", "environment variable",
         " set by putenv()", "putenv",
         .remedy = "PHP remembers each name until the request ends. Use a few fixed names.",
         .filter = COMPUTED_CALL},
        {peek_address(php, basic, php->layout->php_basic_globals__user_filter_map), SHAPE_TABLE,
         .before = "The table of ", "stream filter", "", "stream_filter_register",
         .remedy = "A filter cannot be unregistered. Register each class once, under one name.",
         .twin = peek_address(php, file, php_file_globals__stream_filters)},
        {peek_address(php, file, php_file_globals__stream_wrappers), SHAPE_TABLE, .before = "The table of ",
         "stream wrapper", "", "stream_wrapper_register",
         .remedy = "Register each wrapper once, under one protocol."},
    };
    for (size_t i = 0; i < sizeof lists / sizeof *lists; i++)
        attribute_list(attribution, &lists[i]);
}

/* The cache is not exported, but a function that returns its buckets is. Its entries are malloc's. */
static void attribute_realpath_cache(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    struct code_scan scan = image_scan_function(php->image, "realpath_cache_get_buckets");
    if (php->process->engine.thread_safe || !code_scan_next(&scan) || scan.use != VARIABLE_ADDRESS)
        return;
    struct owner_entry *entry = owner_begin(attribution, "The realpath cache");
    struct index_map seen = {0};
    for (uint64_t bucket = 0; bucket < REALPATH_CACHE_BUCKETS; bucket++) {
        for (address_t at = peek_address(php, scan.variable, bucket * WORD);
             at.raw && index_map_get(&seen, at.raw) == INDEX_NONE && php_charge_steps(php, STEPS_PER_NAME);
             at = peek_address(php, at, realpath_cache_bucket__next))
            php->failed |= !index_map_put(&seen, at.raw, 0);
    }
    entry->count = seen.count;
    entry->what = names_format(attribution->names, "The realpath cache of %s", NOUN(entry->count, "path"));
    entry->remedy = "It grows up to realpath_cache_size. clearstatcache(true) empties it.";
    owner_add_range(attribution, scan.variable, (uint64_t)REALPATH_CACHE_BUCKETS * WORD);
    index_map_deinit(&seen);
}

void attribute_lists(struct attribution *attribution)
{
    attribute_engine_tables(attribution);
    attribute_engine_lists(attribution);
    attribute_extension_lists(attribution);
    attribute_realpath_cache(attribution);
}
