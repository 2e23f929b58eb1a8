#include "inspector/php/core/functions.h"
#include "inspector/php/core/walk.h"
#include "inspector/php/types/types.h"

typedef VECTOR(address_t) function_list;

void code_claim_attributes(struct php_heap *php, address_t table)
{
    if (!claim(php, table, NO_NODE, USE_CODE))
        return;
    struct table attributes = claim_table(php, table, USE_CODE);
    for (uint32_t i = 0; i < attributes.used; i++)
        claim(php, table_pointer(php, &attributes, i), NO_NODE, USE_CODE);
}

const uint8_t *code_user_function(struct php_heap *php, address_t address)
{
    uint8_t kind = peek_u8(php, address, zend_op_array__type);
    return kind == ZEND_USER_FUNCTION || kind == ZEND_EVAL_CODE
               ? peek_bytes(php, address, 0, php->layout->sizeof_zend_op_array)
               : NULL;
}

static void read_statics(struct php_heap *php, address_t address, address_t table)
{
    static const struct place_kind variable = {.step = "%o::$%m", .variable = VARIABLE_LOCAL};
    static const struct place_kind shared = {.step = "%o::{static variables}"};
    /* A method may share its table of static variables with the inherited copies of that method. */
    if (!table.raw || !php_first_visit(php, table))
        return;
    const struct function *function = function_at(php, address);
    if (!function)
        return;
    struct root_walk roots = root_walk(php, "static variable");
    walk_scope(&roots.walk, &(struct scope){function->owner, &variable, NULL, &shared, .use = USE_CODE},
               table);
}

static void read_literals(struct php_heap *php, address_t address, const uint8_t *record)
{
    static const struct place_kind literal = {.step = "{literal in %o}"};
    const struct php_layout *layout = php->layout;
    uint32_t count = load_u32(record, layout->zend_op_array__last_literal);
    const uint8_t *values = peek_bytes(php, load_address(record, layout->zend_op_array__literals), 0,
                                       (uint64_t)count * sizeof_zval);
    struct root_walk roots = root_walk(php, "code");
    for (uint64_t i = 0; values && i < count && php_charge_steps(php, 1); i++) {
        struct zval value = load_zval(values, i * sizeof_zval);
        const struct function *function =
            zval_type(value) == IS_ARRAY && zval_is_counted(value) ? function_at(php, address) : NULL;
        if (function)
            walk_value(&roots.walk, (struct place){.kind = &literal, .owner = function->owner}, value);
    }
}

static void claim_parts(struct php_heap *php, const uint8_t *record)
{
    const struct php_layout *layout = php->layout;
    const uint32_t parts[] = {layout->zend_op_array__vars, layout->zend_op_array__refcount,
                              layout->zend_op_array__live_range, layout->zend_op_array__try_catch_array};
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        claim(php, load_address(record, parts[i]), NO_NODE, USE_CODE);
    /* A return type is stored at arg_info[-1]. Without parameters, arg_info points past the allocation. */
    bool has_return_type = load_u32(record, zend_op_array__fn_flags) & ZEND_ACC_HAS_RETURN_TYPE;
    claim(php, address_back(load_address(record, zend_op_array__arg_info), has_return_type), NO_NODE,
          USE_CODE);
    if (layout->zend_op_array__attributes)
        code_claim_attributes(php, load_address(record, layout->zend_op_array__attributes));
}

static bool claim_one(struct php_heap *php, address_t address, function_list *nested)
{
    const struct php_layout *layout = php->layout;
    const uint8_t *record = code_user_function(php, address);
    if (!record || !claim(php, load_address(record, layout->zend_op_array__opcodes), NO_NODE, USE_CODE))
        return false;
    claim_parts(php, record);
    read_literals(php, address, record);

    address_t list = layout->zend_op_array__dynamic_func_defs
                         ? load_address(record, layout->zend_op_array__dynamic_func_defs)
                         : address_of(0);
    uint64_t room = claim(php, list, NO_NODE, USE_CODE) / WORD;
    for (uint64_t i = 0; i < room && i < load_u32(record, layout->zend_op_array__num_dynamic_func_defs); i++)
        php->failed |= !VECTOR_PUSH(nested, peek_address(php, list, i * WORD));
    return true;
}

void code_claim(struct php_heap *php, address_t function)
{
    function_list nested = {0};
    claim_one(php, function, &nested);
    while (nested.count) {
        address_t inner = nested.items[--nested.count];
        if (claim_one(php, inner, &nested))
            read_statics(php, inner, peek_address(php, inner, php->layout->zend_op_array__static_variables));
    }
    VECTOR_FREE(&nested);
}

void code_read(struct php_heap *php, address_t function)
{
    const struct php_layout *layout = php->layout;
    const uint8_t *record = code_user_function(php, function);
    if (!record)
        return;
    code_claim(php, function);
    address_t defaults = load_address(record, layout->zend_op_array__static_variables);
    if (!defaults.raw)
        return;
    read_statics(php, function, peek_map_ptr(php, function, layout->zend_op_array__static_variables_ptr));
    read_statics(php, function, defaults);
}
