#include "inspector/php/core/functions.h"

#include <inttypes.h>

bool name_is_of_closure(struct string name)
{
    static const char mark[] = "{closure";
    return memmem(name.bytes, name.length < NAME_LIMIT ? name.length : NAME_LIMIT, mark, sizeof mark - 1);
}

static const char *name_function(struct php_heap *php, const struct function *function)
{
    if (!function->name_string.raw)
        return function->is_user ? "{main}" : "{fiber}";
    if (name_is_of_closure(peek_string(php, function->name_string)))
        return "{closure}";
    const char *name = peek_name(php, function->name_string);
    if (!function->scope.raw)
        return name;
    return names_format(&php->graph->names, "%s::%s",
                        peek_name(php, peek_address(php, function->scope, zend_class_entry__name)), name);
}

static void read_code(struct php_heap *php, const uint8_t *record, struct function *function)
{
    const struct php_layout *layout = php->layout;
    struct names *names = &php->graph->names;
    function->parameter_count = load_u32(record, zend_op_array__num_args);
    function->variable_count = load_u32(record, layout->zend_op_array__last_var);
    function->temporary_count = load_u32(record, layout->zend_op_array__T);
    function->op_count = load_u32(record, layout->zend_op_array__last);
    function->range_count = load_u32(record, layout->zend_op_array__last_live_range);
    function->try_count = load_u32(record, layout->zend_op_array__last_try_catch);
    function->variables = load_address(record, layout->zend_op_array__vars);
    function->ranges = load_address(record, layout->zend_op_array__live_range);
    function->tries = load_address(record, layout->zend_op_array__try_catch_array);
    function->file = peek_name(php, load_address(record, layout->zend_op_array__filename));
    function->position = names_format(names, "%s:%" PRIu32, function->file,
                                      load_u32(record, layout->zend_op_array__line_start));
    function->owner.where = names_format(
        names, "%s at %s", strcmp(function->name, "{closure}") ? "function" : "closure", function->position);
}

static struct function *add_function(struct php_heap *php, const uint8_t *record, struct function identity)
{
    struct function *function = malloc(sizeof *function);
    if (!function || !VECTOR_PUSH(&php->functions, function)) {
        free(function);
        php->failed = true;
        return NULL;
    }
    *function = identity;
    function->closure_type = function->generator_type = NO_TYPE;
    function->name = name_function(php, function);
    function->owner.address = function->ops;
    function->owner.name =
        *function->name == '{' ? function->name : names_format(&php->graph->names, "%s()", function->name);
    if (function->is_user)
        read_code(php, record, function);
    return function;
}

struct function *function_at(struct php_heap *php, address_t address)
{
    uint8_t kind = peek_u8(php, address, zend_op_array__type);
    struct function identity = {.record = address,
                                .is_user = kind == ZEND_USER_FUNCTION || kind == ZEND_EVAL_CODE};
    const uint8_t *record = peek_bytes(
        php, address, 0, identity.is_user ? php->layout->sizeof_zend_op_array : zend_op_array__arg_info);
    if (!record || (!identity.is_user && kind != ZEND_INTERNAL_FUNCTION)) {
        php_bad_pointer(php, address);
        return NULL;
    }
    identity.ops =
        identity.is_user ? load_address(record, php->layout->zend_op_array__opcodes) : address_of(0);
    identity.scope = load_address(record, zend_op_array__scope);
    identity.name_string = load_address(record, zend_op_array__function_name);

    uint64_t key = hash_next(identity.ops.raw + identity.scope.raw * 3, identity.name_string.raw);
    for (uint32_t index; (index = index_map_get(&php->function_index, key)) != INDEX_NONE; key++) {
        struct function *known = php->functions.items[index];
        if (known->ops.raw == identity.ops.raw && known->scope.raw == identity.scope.raw &&
            known->name_string.raw == identity.name_string.raw)
            return known;
    }
    struct function *function =
        php_charge_steps(php, STEPS_PER_NAME) ? add_function(php, record, identity) : NULL;
    php->failed |= function && !index_map_put(&php->function_index, key, (uint32_t)php->functions.count - 1);
    return function;
}

uint32_t function_op_number(const struct function *function, address_t op)
{
    uint64_t offset = op.raw - function->ops.raw;
    return offset % sizeof_zend_op == 0 && offset / sizeof_zend_op < function->op_count
               ? (uint32_t)(offset / sizeof_zend_op)
               : NO_OP;
}

type_id function_type(struct php_heap *php, const struct function *function, const char *class,
                      type_id *cached)
{
    if (*cached == NO_TYPE)
        *cached =
            graph_type(php->graph,
                       &(struct node_type){
                           .kind = NODE_OBJECT, .name = class, .where = function->position, .is_code = true});
    return *cached;
}

void functions_deinit(struct php_heap *php)
{
    for (size_t i = 0; i < php->functions.count; i++)
        free(php->functions.items[i]);
    VECTOR_FREE(&php->functions);
    index_map_deinit(&php->function_index);
}

struct zval closure_this(struct php_heap *php, address_t closure)
{
    uint64_t offset = (uint64_t)zend_closure__func + php->layout->sizeof_zend_op_array;
    if (!php->layout->closure_this_is_pointer)
        return peek_zval(php, closure, offset);
    address_t object = peek_address(php, closure, offset);
    return object.raw ? zval_holding(object, IS_OBJECT) : (struct zval){0};
}
