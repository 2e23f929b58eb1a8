#include "inspector/php/core/opaque.h"
#include "inspector/php/core/walk.h"
#include "inspector/php/roots/roots.h"
#include "inspector/php/types/objects.h"

struct callback {
    struct root_walk roots;
    struct place place;
    address_t record;
    uint64_t size; /* of the record, or of its allocation */
};

struct callback_kind {
    const char *root_kind;
    struct place_kind place_kind;
    enum use use;
    void (*walk)(struct callback *callback);
};

/* Called for each callback's record. `number` counts from 1 within each kind. */
typedef void callback_visitor(struct php_heap *php, const struct callback_kind *kind, uint32_t number,
                              address_t record);

static void walk_arguments(struct callback *callback, uint64_t pointer, uint64_t count)
{
    struct php_heap *php = callback->roots.walk.php;
    address_t arguments = peek_address(php, callback->record, pointer);
    uint64_t size = (uint64_t)peek_u32(php, callback->record, count) * sizeof_zval;
    struct slot slot;
    if (!memory_find(&php->memory, arguments, &slot) || slot.address.raw != arguments.raw || size > slot.size)
        return;
    for (uint64_t at = 0; at < size; at += sizeof_zval)
        walk_zval_at(&callback->roots.walk, callback->place, arguments, at);
}

/* Walks a shutdown or tick function and its arguments. PHP has used four layouts for this record, which are
 * told apart by size and by the first word. */
static void walk_deferred_call(struct callback *callback)
{
    struct walk *walk = &callback->roots.walk;
    if (callback->size <= sizeof_zval) {
        walk_arguments(callback, 0, WORD); /* the first argument is the function */
    } else if (callback->size <= sizeof_zval + sizeof_zval) {
        walk_zval_at(walk, callback->place, callback->record, 0);
        walk_arguments(callback, sizeof_zval, sizeof_zval + WORD);
    } else if (peek_address(walk->php, callback->record, 0).raw == sizeof_zend_fcall_info) {
        walk_zval_at(walk, callback->place, callback->record, zend_fcall_info__function_name);
        walk_arguments(callback, zend_fcall_info__params, zend_fcall_info__param_count);
        walk_object_at(walk, callback->place, callback->record,
                       sizeof_zend_fcall_info + zend_fcall_info_cache__object);
    } else {
        walk_fcall_cache(walk, callback->place, callback->record);
        walk_arguments(callback, sizeof_zend_fcall_info_cache, sizeof_zend_fcall_info_cache + WORD);
    }
}

static void walk_autoloader(struct callback *callback)
{
    struct walk *walk = &callback->roots.walk;
    if (walk->php->layout->autoloaders_in_module) {
        walk_zval_at(walk, callback->place, callback->record, autoload_func_info__closure + WORD);
        walk_zval_at(walk, callback->place, callback->record, autoload_func_info__obj);
    } else if (walk->php->layout->autoloader_is_fcall_cache) {
        walk_fcall_cache(walk, callback->place, callback->record);
    } else if (callback->size == sizeof_autoload_func_info) {
        walk_object_at(walk, callback->place, callback->record, autoload_func_info__closure);
        walk_object_at(walk, callback->place, callback->record, autoload_func_info__obj);
    }
}

/* Before 8.6 the reference is owned by `zoh`, a copy of this callable further on in the same record. */
static void walk_output_handler(struct callback *callback)
{
    struct walk *walk = &callback->roots.walk;
    if (!(peek_u32(walk->php, callback->record, php_output_handler__flags) & PHP_OUTPUT_HANDLER_USER))
        return;
    address_t callable = peek_address(walk->php, callback->record, php_output_handler__func);
    if (walk->php->layout->output_handler_is_fcall_cache)
        walk_fcall_cache(walk, callback->place, callable);
    else
        walk_zval_at(walk, callback->place, callable, zend_fcall_info__function_name);
}

static void walk_tick_function(struct callback *callback)
{
    callback->record = address_add(callback->record, zend_llist_element__data);
    callback->size -= zend_llist_element__data + WORD; /* a link is allocated with a word to spare */
    walk_deferred_call(callback);
}

static const struct callback_kind shutdown_function = {
    "shutdown function",
    {.step = "{shutdown function *}", .variable = LIST_OF_SHUTDOWN_FUNCTIONS},
    USE_TABLES,
    walk_deferred_call};
static const struct callback_kind autoloader = {
    "autoloader", {.step = "{autoloader *}", .variable = LIST_OF_AUTOLOADERS}, USE_TABLES, walk_autoloader};
static const struct callback_kind output_handler = {
    "output handler",
    {.step = "{output handler *}", .variable = LIST_OF_OUTPUT_HANDLERS},
    USE_OUTPUT,
    walk_output_handler};
static const struct callback_kind tick_function = {
    "extension",
    {.step = "{standard extension}", .variable = LIST_OF_TICK_FUNCTIONS},
    USE_EXTENSIONS,
    walk_tick_function};

static void each_in_table(struct php_heap *php, const struct callback_kind *kind, address_t address,
                          callback_visitor *visit)
{
    struct table table = peek_table(php, address);
    for (uint32_t i = 0, number = 0; i < table.used; i++) {
        address_t record = table_pointer(php, &table, i);
        if (record.raw)
            visit(php, kind, ++number, record);
    }
}

static address_t shutdown_functions(struct php_heap *php)
{
    return peek_address(php, php->globals.basic, php_basic_globals__user_shutdown_function_names);
}

static address_t output_handlers(struct php_heap *php)
{
    return peek_address(php, php->globals.output, zend_stack__elements);
}

static void each_output_handler(struct php_heap *php, callback_visitor *visit)
{
    address_t handlers = output_handlers(php);
    uint32_t count = peek_u32(php, php->globals.output, zend_stack__top);
    struct slot slot;
    for (uint32_t i = 0; i < count && memory_find(&php->memory, handlers, &slot) && i < slot.size / WORD; i++)
        visit(php, &output_handler, i + 1, peek_address(php, handlers, (uint64_t)i * WORD));
}

static bool is_allocation(struct php_heap *php, address_t address, uint64_t least_size, struct slot *slot)
{
    return memory_find(&php->memory, address, slot) && slot->address.raw == address.raw &&
           slot->size >= least_size;
}

/* The list of tick functions is at an offset in basic_globals that differs between releases. It is found by
 * searching, since no other field there points to a zend_llist. */
static void each_tick_function(struct php_heap *php, callback_visitor *visit)
{
    address_t globals = php->globals.basic;
    uint64_t size = globals.raw ? php->layout->sizeof_php_basic_globals : 0;
    struct slot slot;
    for (uint64_t at = 0; at + WORD <= size; at += WORD) {
        address_t list = peek_address(php, globals, at), previous = address_of(0);
        if (!is_allocation(php, list, sizeof_zend_llist, &slot) || slot.size != sizeof_zend_llist)
            continue;
        uint64_t element_size = peek_address(php, list, zend_llist__size).raw;
        uint32_t number = 0;
        for (address_t link = peek_address(php, list, zend_llist__head);
             element_size >= sizeof_zval && element_size < ZEND_MM_PAGE_SIZE &&
             is_allocation(php, link, zend_llist_element__data + element_size, &slot) &&
             peek_address(php, link, zend_llist_element__prev).raw == previous.raw &&
             php_charge_steps(php, 1);
             previous = link, link = peek_address(php, link, zend_llist_element__next))
            visit(php, &tick_function, ++number, link);
        if (number)
            php->tick_functions = list;
    }
}

struct autoloader_search {
    struct php_heap *php;
    address_t table;
};

static bool is_object_or_null(struct php_heap *php, address_t address)
{
    return !address.raw || node_of_object(php, address) != NO_NODE;
}

/* A record starts with the function to call. */
static bool is_autoloader(struct php_heap *php, address_t record)
{
    bool is_cache = php->layout->autoloader_is_fcall_cache;
    uint64_t size = is_cache ? sizeof_zend_fcall_info_cache : sizeof_autoload_func_info;
    struct slot slot;
    if (!is_allocation(php, record, size, &slot) || slot.size != size)
        return false;
    address_t function = peek_address(php, record, 0);
    uint8_t type = byte_at(php->image, function, zend_op_array__type);
    return (type == ZEND_INTERNAL_FUNCTION || type == ZEND_USER_FUNCTION) &&
           peek_string(php, peek_address(php, function, zend_op_array__function_name)).length &&
           is_object_or_null(
               php, peek_address(php, record,
                                 is_cache ? zend_fcall_info_cache__object : autoload_func_info__obj)) &&
           is_object_or_null(
               php, peek_address(php, record,
                                 is_cache ? zend_fcall_info_cache__closure : autoload_func_info__closure));
}

static void take_if_autoloaders(void *context, const struct slot *slot)
{
    struct autoloader_search *search = context;
    struct php_heap *php = search->php;
    const uint8_t *header = php_view(php, slot->address, sizeof_zend_array);
    if (!header || load_u64(header, zend_array__pDestructor) == php->process->value_destructor.raw ||
        slot_value_type(php, slot) != IS_ARRAY)
        return;
    struct table table = peek_table(php, slot->address);
    for (uint32_t i = 0; i < table.used; i++) {
        struct element element = table_at(&table, i);
        if (zval_type(element.value) != IS_UNDEF &&
            (element.key.raw || !php_charge_steps(php, STEPS_PER_EDGE) ||
             !is_autoloader(php, table_pointer(php, &table, i))))
            return;
    }
    if (table.count)
        search->table = slot->address;
}

/* Since 8.0 the table of autoloaders is a static variable, which the machine code of the zend_autoload hook
 * loads. Where that variable is a thread's own, or the hook has no symbol, the table is known by its records.
 */
static address_t find_autoloaders(struct php_heap *php)
{
    if (php->layout->autoloaders_in_module)
        return peek_address(php, php_extension_globals(php, "spl"), zend_spl_globals__autoload_functions);
    struct autoloader_search search = {.php = php};
    const struct engine *engine = &php->process->engine;
    if (engine->thread_safe || !engine->has_symbols) {
        memory_each_unclaimed(&php->memory, sizeof_zend_array, take_if_autoloaders, &search);
        return search.table;
    }
    struct code_scan scan =
        image_scan_code(php->image, peek_address(php, engine_symbol(php->image, "zend_autoload"), 0));
    while (!search.table.raw && code_scan_next(&scan)) {
        struct slot slot;
        if (scan.use == VARIABLE_READ_WORD &&
            is_allocation(php, peek_address(php, scan.variable, 0), sizeof_zend_array, &slot) &&
            !slot_is_claimed(&slot))
            take_if_autoloaders(&search, &slot);
    }
    return search.table;
}

static void add_record(struct php_heap *php, const struct callback_kind *kind, uint32_t number,
                       address_t record)
{
    struct slot slot;
    if (is_allocation(php, record, sizeof_zval, &slot) && php_charge_steps(php, STEPS_PER_NAME))
        kind->walk(&(struct callback){root_walk(php, kind->root_kind),
                                      {&kind->place_kind, .key = {KEY_INDEX, number}},
                                      record,
                                      slot.size});
}

/* The table of signal handlers is the first field of pcntl's globals. */
static void add_signal_handlers(struct php_heap *php)
{
    static const struct place_kind handler = {.step = "{pcntl extension}"};
    struct table table = peek_table(php, php_extension_globals(php, "pcntl"));
    struct root_walk roots = root_walk(php, "extension");
    for (uint32_t i = 0; table.owns_zvals && i < table.used; i++)
        walk_value(&roots.walk, (struct place){.kind = &handler}, table_at(&table, i).value);
}

static void each_callback(struct php_heap *php, callback_visitor *visit)
{
    each_in_table(php, &shutdown_function, shutdown_functions(php), visit);
    each_in_table(php, &autoloader, php->autoloaders, visit);
    each_output_handler(php, visit);
    each_tick_function(php, visit);
}

/* The engine frees these records while their tables still point to them, so a bad pointer gives no
 * warning. */
void callbacks_add_roots(struct php_heap *php)
{
    php->speculative = true;
    php->autoloaders = find_autoloaders(php);
    each_callback(php, add_record);
    add_signal_handlers(php);
    php->speculative = false;
}

static void claim_record(struct php_heap *php, const struct callback_kind *kind, uint32_t number,
                         address_t record)
{
    (void)number;
    if (php_charge_steps(php, STEPS_PER_NAME))
        opaque_scan_pointer(&(struct opaque_scanner){.php = php, .use = kind->use}, record);
}

void callbacks_claim(struct php_heap *php)
{
    php->speculative = true;
    claim_table(php, shutdown_functions(php), USE_TABLES);
    claim_table(php, php->autoloaders, USE_TABLES);
    claim(php, output_handlers(php), NO_NODE, USE_TABLES);
    each_callback(php, claim_record);
    php->speculative = false;
}
