/* The index of writes, which is made on the first query, and the choice of the lines that answer a query. */
#include "inspector/php/passes/writes.h"

#include <ctype.h>
#include <inttypes.h>

/* A query looks at no more writes of one variable than this, so that many queries stay linear. */
enum { WRITES_EXAMINED = 1024 };

#define METHOD_MARK "->"

static uint64_t hash_name(struct string name)
{
    return hash_bytes(name.bytes, name.length);
}

uint64_t variable_key(struct php_heap *php, struct variable variable)
{
    return hash_next(hash_next(variable.kind, variable.owner.raw),
                     hash_name(string_unmangled(peek_string(php, variable.name))));
}

uint64_t call_key(struct string name, bool is_method)
{
    uint64_t key = is_method ? hash_name((struct string){METHOD_MARK, strlen(METHOD_MARK)}) : 0;
    for (size_t i = 0; i < name.length && i < NAME_BYTES; i++)
        key = hash_next(key, (uint64_t)tolower((unsigned char)name.bytes[i]));
    return key;
}

static struct property read_property(struct php_heap *php, address_t info)
{
    return (struct property){peek_address(php, info, php->layout->zend_property_info__ce),
                             peek_u32(php, info, zend_property_info__flags)};
}

static struct table class_table(struct php_heap *php, address_t class, uint64_t field)
{
    struct table table = class.raw ? peek_table(php, address_add(class, field)) : (struct table){0};
    return php_charge_steps(php, table.used) ? table : (struct table){0};
}

struct property class_find_property(struct php_heap *php, address_t class, struct string name)
{
    struct table properties = class_table(php, class, php->layout->zend_class_entry__properties_info);
    for (uint32_t i = 0; name.length && i < properties.used; i++) {
        struct string key = peek_string(php, table_at(&properties, i).key);
        if (key.length == name.length && memcmp(key.bytes, name.bytes, name.length) == 0)
            return read_property(php, table_pointer(php, &properties, i));
    }
    return (struct property){0};
}

/* ---- The index ---- */

static void add_function(struct php_heap *php, address_t address)
{
    uint8_t type = peek_u8(php, address, zend_op_array__type);
    if (type == ZEND_USER_FUNCTION || type == ZEND_EVAL_CODE)
        function_at(php, address);
}

static void add_functions(struct php_heap *php, struct table functions)
{
    for (uint32_t i = 0; i < functions.used; i++)
        add_function(php, table_pointer(php, &functions, i));
}

static void add_properties(struct php_heap *php, struct write_index *index, address_t class)
{
    struct table properties = class_table(php, class, php->layout->zend_class_entry__properties_info);
    uint64_t hooks_field = php->layout->zend_property_info__hooks;
    for (uint32_t i = 0; i < properties.used; i++) {
        address_t info = table_pointer(php, &properties, i);
        struct property property = read_property(php, info);
        if (property.declarer.raw != class.raw)
            continue;
        address_t hooks = hooks_field ? peek_address(php, info, hooks_field) : address_of(0);
        for (uint64_t hook = 0; hooks.raw && hook < ZEND_PROPERTY_HOOK_COUNT; hook++)
            add_function(php, peek_address(php, hooks, hook * WORD));
        if ((property.flags & (ZEND_ACC_PUBLIC | ZEND_ACC_STATIC)) != ZEND_ACC_PUBLIC)
            continue;
        uint64_t name = hash_name(peek_string(php, table_at(&properties, i).key));
        uint32_t count = index_map_get(&index->declarer_count, name);
        php->failed |= !index_map_put(&index->declarer_count, name, count == INDEX_NONE ? 1 : count + 1);
    }
}

static void add_classes(struct php_heap *php, struct write_index *index)
{
    index->classes = peek_table(
        php, peek_address(php, php->globals.executor, php->layout->zend_executor_globals__class_table));
    for (uint32_t i = 0; i < index->classes.used && php_charge_steps(php, STEPS_PER_NAME); i++) {
        struct element element = table_at(&index->classes, i);
        if (zval_type(element.value) == IS_UNDEF)
            continue;
        php->failed |= !index_map_put(&index->class_by_name, hash_name(peek_string(php, element.key)), i);
        address_t class = table_pointer(php, &index->classes, i);
        if (peek_u8(php, class, zend_class_entry__type) != ZEND_USER_CLASS)
            continue;
        add_properties(php, index, class);
        add_functions(php, class_table(php, class, php->layout->zend_class_entry__function_table));
    }
}

struct pending_function {
    const struct function *function;
    address_t scope;
};

typedef VECTOR(struct pending_function) pending_list;

/* Since 8.1, a function lists the closures that are declared in it. Their records do not name a class. */
static void add_nested(struct php_heap *php, struct pending_function outer, pending_list *pending)
{
    const struct php_layout *layout = php->layout;
    if (!layout->zend_op_array__dynamic_func_defs)
        return;
    address_t list = peek_address(php, outer.function->record, layout->zend_op_array__dynamic_func_defs);
    uint32_t count = peek_u32(php, outer.function->record, layout->zend_op_array__num_dynamic_func_defs);
    for (uint64_t i = 0; i < count && php_charge_steps(php, STEPS_PER_NAME); i++) {
        struct pending_function inner = {function_at(php, peek_address(php, list, i * WORD)), outer.scope};
        php->failed |= inner.function && !VECTOR_PUSH(pending, inner);
    }
}

static int by_key(const void *left, const void *right)
{
    const struct write *a = left, *b = right;
    return a->key != b->key ? COMPARE(a->key, b->key) : COMPARE(a->line, b->line);
}

static void build_index(struct php_heap *php, struct write_index *index)
{
    /* Only the functions that the reader has met so far have variables that hold values. */
    struct index_map has_values = {0}, scanned = {0};
    for (size_t i = 0; i < php->functions_read; i++)
        php->failed |= !index_map_put(&has_values, php->functions.items[i]->ops.raw, 0);
    index->frameless = peek_address(php, php->process->frameless_functions, 0);
    add_classes(php, index);
    add_functions(php, peek_table(php, peek_address(php, php->globals.executor,
                                                    php->layout->zend_executor_globals__function_table)));
    pending_list pending = {0};
    for (size_t i = 0; i < php->functions.count; i++) {
        const struct function *function = php->functions.items[i];
        php->failed |= !VECTOR_PUSH(&pending, (struct pending_function){function, function->scope});
    }
    while (pending.count && !php->failed) {
        struct pending_function next = pending.items[--pending.count];
        uint64_t ops = next.function->ops.raw, key = hash_next(ops, next.scope.raw);
        if (!next.function->is_user || index_map_get(&scanned, key) != INDEX_NONE)
            continue;
        php->failed |= !index_map_put(&scanned, key, 0);
        write_scan(php, index, next.function, next.scope, index_map_get(&has_values, ops) != INDEX_NONE);
        add_nested(php, next, &pending);
    }
    VECTOR_SORT(&index->writes, by_key);
    VECTOR_FREE(&pending);
    index_map_deinit(&has_values);
    index_map_deinit(&scanned);
}

void writes_deinit(struct php_heap *php)
{
    if (!php->writes)
        return;
    VECTOR_FREE(&php->writes->writes);
    index_map_deinit(&php->writes->class_by_name);
    index_map_deinit(&php->writes->declarer_count);
    free(php->writes);
}

/* ---- Queries ---- */

/* The best writes so far, best first. */
struct selection {
    struct php_heap *php;
    const struct write_query *query;
    address_t object_class; /* null if the query names no object */
    enum call_filter filter;
    const struct write *writes[WRITE_SITE_LIMIT];
    size_t count;
};

static address_t parent_of(struct php_heap *php, address_t class)
{
    return php_charge_steps(php, STEPS_PER_EDGE) ? peek_address(php, class, zend_class_entry__parent)
                                                 : address_of(0);
}

static bool can_apply(const struct selection *selection, const struct write *write)
{
    if (write->kind == WRITE_CALL && !selection->query->holds_builtin_object)
        return false;
    if (write->kind == WRITE_INVOKE_CONSTANT && selection->filter == COMPUTED_CALL)
        return false;
    if (!write->receiver.raw || !selection->object_class.raw)
        return true;
    address_t class = selection->object_class;
    while (class.raw && class.raw != write->receiver.raw)
        class = parent_of(selection->php, class);
    return class.raw;
}

static bool is_in_vendor(const struct write *write)
{
    return strstr(write->function->file, "/vendor/");
}

/* The order does not depend on addresses, so it is the same in each run of a program. */
static int compare_writes(const struct selection *selection, const struct write *a, const struct write *b)
{
    uint64_t owner = selection->query->variable.owner.raw;
    int order = COMPARE(is_in_vendor(a), is_in_vendor(b));
    order = order || !owner ? order : COMPARE(a->scope.raw != owner, b->scope.raw != owner);
    order = order ? order : COMPARE(a->kind, b->kind);
    order = order ? order : strcmp(a->function->file, b->function->file);
    return order ? order : COMPARE(a->line, b->line);
}

static void offer(struct selection *selection, const struct write *write)
{
    const struct write **writes = selection->writes;
    size_t at = 0;
    while (at < selection->count &&
           (writes[at]->line != write->line || writes[at]->function->file != write->function->file))
        at++;
    /* It takes the place of a worse write on its line, or else of the worst write of a full list. */
    if (at == selection->count && at < WRITE_SITE_LIMIT)
        selection->count++;
    else if (compare_writes(selection, write, writes[at -= at == selection->count]) >= 0)
        return;
    for (; at && compare_writes(selection, write, writes[at - 1]) < 0; at--)
        writes[at] = writes[at - 1];
    writes[at] = write;
}

static void offer_key(struct selection *selection, uint64_t key)
{
    const struct write *writes = selection->php->writes->writes.items;
    size_t count = selection->php->writes->writes.count, low = 0, high = count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (writes[middle].key < key)
            low = middle + 1;
        else
            high = middle;
    }
    for (size_t i = low; i < count && i - low < WRITES_EXAMINED && writes[i].key == key; i++) {
        if (can_apply(selection, &writes[i]))
            offer(selection, &writes[i]);
    }
}

static void offer_all(struct selection *selection, struct variable variable)
{
    offer_key(selection, variable_key(selection->php, variable));
}

/* Returns whether the writes that it found are guesses. */
static bool offer_property(struct selection *selection, struct variable variable)
{
    struct php_heap *php = selection->php;
    struct string name = string_unmangled(peek_string(php, variable.name));
    struct property own = class_find_property(php, variable.owner, name);
    offer_all(selection, variable);
    if (own.flags & ZEND_ACC_PRIVATE)
        return false;
    /* An ancestor's code writes to the same property, unless the ancestor has a private one of that name. */
    while ((variable.owner = parent_of(php, variable.owner)).raw) {
        if (!(class_find_property(php, variable.owner, name).flags & ZEND_ACC_PRIVATE))
            offer_all(selection, variable);
    }
    if (own.declarer.raw && !(own.flags & ZEND_ACC_PUBLIC))
        return false;

    /* A write to an object of unknown class matches by name alone. That is a guess if other classes have a
     * public property of the name, and then it is used only for want of a better write. */
    uint32_t declarers = index_map_get(&php->writes->declarer_count, hash_name(name));
    bool is_guess = declarers != INDEX_NONE && declarers > (own.declarer.raw ? 1 : 0);
    if (is_guess && selection->count)
        return false;
    offer_all(selection, variable);
    return is_guess;
}

/* Returns whether the calls that it found are guesses: any one of several may be the one that matters. */
static bool offer_calls(struct selection *selection, const char *names)
{
    while (*names) {
        size_t length = strcspn(names, " ");
        size_t mark = strncmp(names, METHOD_MARK, strlen(METHOD_MARK)) == 0 ? strlen(METHOD_MARK) : 0;
        offer_key(selection, call_key((struct string){names + mark, length - mark}, mark));
        names += length + (names[length] == ' ');
    }
    return selection->count > 1;
}

/* The functions that add to one of the engine's own lists. Null for a variable of the script. */
static const char *fillers_of(enum variable_kind kind)
{
    static const char *const fillers[VARIABLE_KINDS] = {
        [LIST_OF_SHUTDOWN_FUNCTIONS] = "register_shutdown_function",
        [LIST_OF_AUTOLOADERS] = "spl_autoload_register",
        [LIST_OF_TICK_FUNCTIONS] = "register_tick_function",
        [LIST_OF_OUTPUT_HANDLERS] = "ob_start",
        [LIST_OF_ERROR_HANDLERS] = "set_error_handler",
        [LIST_OF_EXCEPTION_HANDLERS] = "set_exception_handler",
        [LIST_OF_CONSTANTS] = "define",
        [LIST_OF_CONTEXTS] = "stream_context_create",
        [LIST_OF_FILTERS] = "stream_filter_append stream_filter_prepend",
        [LIST_OF_WRAPPERS] = "stream_wrapper_register stream_register_wrapper",
    };
    return kind < VARIABLE_KINDS ? fillers[kind] : NULL;
}

static bool ensure_index(struct php_heap *php)
{
    if (php->writes)
        return true;
    if (!(php->writes = calloc(1, sizeof *php->writes)))
        return false;
    php_reset_step_budget(php);
    build_index(php, php->writes);
    php_reset_step_budget(php);
    return true;
}

static void list_selection(const struct selection *selection, struct write_sites *sites)
{
    for (sites->count = 0; sites->count < selection->count; sites->count++) {
        const struct write *write = selection->writes[sites->count];
        sites->places[sites->count] =
            names_format(&selection->php->graph->names, "%s:%" PRIu32, write->function->file, write->line);
    }
}

static bool find_sites(struct php_heap *php, const struct write_query *query, struct write_sites *sites)
{
    php_reset_step_budget(php);
    if (!ensure_index(php))
        return false;
    struct selection selection = {.php = php, .query = query};
    if (fillers_of(query->variable.kind)) {
        sites->guessed = offer_calls(&selection, fillers_of(query->variable.kind));
    } else if (query->variable.kind != VARIABLE_PROPERTY) {
        offer_all(&selection, query->variable);
    } else {
        if (query->object != NO_NODE)
            selection.object_class = peek_address(php, php->graph->address[query->object], zend_object__ce);
        sites->guessed = offer_property(&selection, query->variable);
    }
    list_selection(&selection, sites);
    return !php->failed;
}

void writes_find_calls(struct php_heap *php, const char *names, enum call_filter filter,
                       struct write_sites *sites)
{
    struct selection selection = {
        .php = php, .query = &(struct write_query){.object = NO_NODE}, .filter = filter};
    if (ensure_index(php))
        sites->guessed = offer_calls(&selection, names);
    else
        php->failed = true;
    list_selection(&selection, sites);
}

bool writes_find(const struct heap *heap, const struct write_query *query, struct write_sites *sites)
{
    /* With opcache, most code is on shared pages that the process has never touched. */
    image_set_optional_reads(heap->image, true);
    /* Threads share a label, whose variable is in the heap that first had it. */
    struct php_heap *php = php_state_of(heap)->heaps.items[query->variable.heap];
    struct write_query own = *query;
    own.object = php_has_object(php, query->object) ? query->object : NO_NODE;
    bool found = find_sites(php, &own, sites);
    image_set_optional_reads(heap->image, false);
    return found;
}
