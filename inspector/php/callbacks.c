#include "inspector/php/callbacks.h"

#include "inspector/php/foreign.h"
#include "inspector/php/root_walk.h"

enum { GLOBALS_LIMIT = 1 << 16 };

struct callback {
    struct root_walk roots;
    struct place place;
    address_t record;
    uint64_t size; /* of the record, or of its allocation */
};

struct callback_kind {
    const char *root_kind;
    struct part part;
    enum use use;
    void (*walk)(struct callback *callback);
};

/* Sees each record, numbered from 1 within its kind. */
typedef void callback_visitor(struct php *php, const struct callback_kind *kind, uint32_t number,
                              address_t record);

static void walk_arguments(struct callback *callback, uint64_t pointer, uint64_t count)
{
    struct php *php = callback->roots.walk.php;
    address_t arguments = peek_address(php, callback->record, pointer);
    uint64_t size = (uint64_t)peek_u32(php, callback->record, count) * ZVAL_SIZE;
    struct slot slot;
    if (!memory_find(&php->memory, arguments, &slot) || slot.address.raw != arguments.raw || size > slot.size)
        return;
    for (uint64_t at = 0; at < size; at += ZVAL_SIZE)
        walk_zval_at(&callback->roots.walk, callback->place, arguments, at);
}

/* A shutdown or tick function with its arguments. The record has had four forms, each of another size. */
static void walk_deferred_call(struct callback *callback)
{
    struct walk *walk = &callback->roots.walk;
    if (callback->size <= ZVAL_SIZE) {
        walk_arguments(callback, 0, WORD); /* the first of which is the function */
    } else if (callback->size <= ZVAL_SIZE + ZVAL_SIZE) {
        walk_zval_at(walk, callback->place, callback->record, 0);
        walk_arguments(callback, ZVAL_SIZE, ZVAL_SIZE + WORD);
    } else if (peek_address(walk->php, callback->record, 0).raw == CALLBACK_SIZE) {
        walk_zval_at(walk, callback->place, callback->record, CALLBACK_CALLABLE);
        walk_arguments(callback, CALLBACK_ARGUMENTS, CALLBACK_ARGUMENT_COUNT);
        walk_object_at(walk, callback->place, callback->record, CALLBACK_SIZE + BOUND_OBJECT);
    } else {
        walk_object_at(walk, callback->place, callback->record, BOUND_OBJECT);
        walk_object_at(walk, callback->place, callback->record, BOUND_CLOSURE);
        walk_arguments(callback, BOUND_SIZE, BOUND_SIZE + WORD);
    }
}

static void walk_autoloader(struct callback *callback)
{
    struct walk *walk = &callback->roots.walk;
    if (walk->php->layout->autoloaders_in_module) {
        walk_zval_at(walk, callback->place, callback->record, AUTOLOADER_CLOSURE_ZVAL);
        walk_zval_at(walk, callback->place, callback->record, AUTOLOADER_OBJECT);
    } else if (callback->size == AUTOLOADER_SIZE) {
        walk_object_at(walk, callback->place, callback->record, AUTOLOADER_CLOSURE);
        walk_object_at(walk, callback->place, callback->record, AUTOLOADER_OBJECT);
    }
}

/* The count is that of a copy of the callable, further on in the same record. */
static void walk_output_handler(struct callback *callback)
{
    struct php *php = callback->roots.walk.php;
    if (peek_u32(php, callback->record, OUTPUT_FLAGS) & OUTPUT_IS_USERS)
        walk_zval_at(&callback->roots.walk, callback->place,
                     peek_address(php, callback->record, OUTPUT_CALLBACK), CALLBACK_CALLABLE);
}

static void walk_tick_function(struct callback *callback)
{
    callback->record = address_add(callback->record, LLIST_DATA);
    callback->size -= LLIST_DATA + WORD; /* a link is allocated with a word to spare */
    walk_deferred_call(callback);
}

static const struct callback_kind shutdown_function = {
    "shutdown function", {.step = "{shutdown function *}"}, USE_TABLES, walk_deferred_call};
static const struct callback_kind autoloader = {
    "autoloader", {.step = "{autoloader *}"}, USE_TABLES, walk_autoloader};
static const struct callback_kind output_handler = {
    "output handler", {.step = "{output handler *}"}, USE_OUTPUT, walk_output_handler};
static const struct callback_kind tick_function = {
    "extension", {.step = "{standard extension}"}, USE_EXTENSIONS, walk_tick_function};

static void each_in_table(struct php *php, const struct callback_kind *kind, address_t address,
                          callback_visitor *visit)
{
    struct table table = peek_table(php, address);
    for (uint32_t i = 0, number = 0; i < table.used; i++) {
        address_t record = table_pointer(php, &table, i);
        if (record.raw)
            visit(php, kind, ++number, record);
    }
}

static address_t shutdown_functions(struct php *php)
{
    return peek_address(php, engine_symbol(php->image, "basic_globals"), BG_SHUTDOWN_FUNCTIONS);
}

static address_t output_handlers(struct php *php)
{
    return peek_address(php, engine_symbol(php->image, "output_globals"), STACK_ELEMENTS);
}

static void each_output_handler(struct php *php, callback_visitor *visit)
{
    address_t handlers = output_handlers(php);
    uint32_t count = peek_u32(php, engine_symbol(php->image, "output_globals"), STACK_COUNT);
    struct slot slot;
    for (uint32_t i = 0; i < count && memory_find(&php->memory, handlers, &slot) && i < slot.size / WORD; i++)
        visit(php, &output_handler, i + 1, peek_address(php, handlers, (uint64_t)i * WORD));
}

static bool is_allocation(struct php *php, address_t address, uint64_t least_size, struct slot *slot)
{
    return memory_find(&php->memory, address, slot) && slot->address.raw == address.raw &&
           slot->size >= least_size;
}

/* The pointer to their list moves from release to release. No other variable there points to a linked list.
 */
static void each_tick_function(struct php *php, callback_visitor *visit)
{
    address_t globals;
    uint64_t size;
    struct slot slot;
    if (!image_symbol(php->image, "basic_globals", &globals, &size) || size > GLOBALS_LIMIT)
        return;
    for (uint64_t at = 0; at + WORD <= size; at += WORD) {
        address_t list = peek_address(php, globals, at), previous = address_of(0);
        if (!is_allocation(php, list, LLIST_SIZE, &slot) || slot.size != LLIST_SIZE)
            continue;
        uint64_t element_size = peek_address(php, list, LLIST_ELEMENT_SIZE).raw;
        uint32_t number = 0;
        for (address_t link = peek_address(php, list, LLIST_HEAD);
             element_size >= ZVAL_SIZE && element_size < PAGE_BYTES &&
             is_allocation(php, link, LLIST_DATA + element_size, &slot) &&
             peek_address(php, link, LLIST_PREVIOUS).raw == previous.raw && php_spend(php, 1);
             previous = link, link = peek_address(php, link, LLIST_NEXT))
            visit(php, &tick_function, ++number, link);
    }
}

/* Since 8.0 the table of autoloaders is a private variable. It is the first that the engine's hook loads. */
static address_t find_autoloaders(struct php *php)
{
    if (php->layout->autoloaders_in_module)
        return peek_address(
            php, peek_address(php, engine_module(php->image, php->engine.modules, "SPL"), MODULE_GLOBALS),
            SPL_AUTOLOADERS);
    address_t hook = peek_address(php, engine_symbol(php->image, "zend_autoload"), 0);
    struct code_scan scan = image_scan_code(php->image, hook);
    while (code_scan_next(&scan)) {
        if (scan.use != VARIABLE_READ_WORD)
            continue;
        struct slot slot;
        address_t table = peek_address(php, scan.variable, 0);
        if (is_allocation(php, table, TABLE_SIZE, &slot) && !slot_is_claimed(&slot) &&
            slot_value_type(php, &slot) == TYPE_ARRAY && !peek_table(php, table).counts_values)
            return table;
    }
    return address_of(0);
}

static void add_record(struct php *php, const struct callback_kind *kind, uint32_t number, address_t record)
{
    struct slot slot;
    if (is_allocation(php, record, ZVAL_SIZE, &slot) && php_spend(php, FUEL_PER_NAME))
        kind->walk(&(struct callback){
            root_walk(php, kind->root_kind), {&kind->part, .key = {KEY_INDEX, number}}, record, slot.size});
}

/* The table is the first of pcntl's variables. */
static void add_signal_handlers(struct php *php)
{
    static const struct part handler = {.step = "{pcntl extension}"};
    address_t module = engine_module(php->image, php->engine.modules, "pcntl");
    struct table table = peek_table(php, peek_address(php, module, MODULE_GLOBALS));
    struct root_walk roots = root_walk(php, "extension");
    for (uint32_t i = 0; table.counts_values && i < table.used; i++)
        walk_value(&roots.walk, (struct place){.part = &handler}, table_at(&table, i).value);
}

static void each_callback(struct php *php, callback_visitor *visit)
{
    each_in_table(php, &shutdown_function, shutdown_functions(php), visit);
    each_in_table(php, &autoloader, php->autoloaders, visit);
    each_output_handler(php, visit);
    each_tick_function(php, visit);
}

/* The engine frees these records while their tables still point to them, so a bad pointer is no fault. */
void callbacks_add_roots(struct php *php)
{
    php->guessing = true;
    php->autoloaders = find_autoloaders(php);
    each_callback(php, add_record);
    add_signal_handlers(php);
    php->guessing = false;
}

static void claim_record(struct php *php, const struct callback_kind *kind, uint32_t number, address_t record)
{
    (void)number;
    if (php_spend(php, FUEL_PER_NAME))
        foreign_scan_pointer(&(struct scan){.php = php, .use = kind->use}, record);
}

void callbacks_claim(struct php *php)
{
    php->guessing = true;
    claim_table(php, shutdown_functions(php), USE_TABLES);
    claim_table(php, php->autoloaders, USE_TABLES);
    claim(php, output_handlers(php), NO_NODE, USE_TABLES);
    each_callback(php, claim_record);
    php->guessing = false;
}
