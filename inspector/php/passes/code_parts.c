#include "inspector/php/passes/owner_code.h"
#include "inspector/php/types/types.h"

/* With opcache, few records are known, and what lies between them is not theirs. */
enum { LARGEST_SHARE = 4096 };

uint64_t arena_block_used(struct php_heap *php, address_t block)
{
    struct slot slot;
    uint64_t used = peek_address(php, block, zend_arena__ptr).raw - block.raw;
    return memory_find(&php->memory, block, &slot) && slot.address.raw == block.raw && used <= slot.size
               ? used
               : 0;
}

void code_parts_init(struct code_parts *parts, struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    owner_begin(attribution, "compiler's arena")->what =
        "The compiler's arena, with the run-time caches of functions";
    *parts = (struct code_parts){attribution, .arena_owner = attribution->owner};
    for (address_t block =
             peek_address(php, php->globals.compiler, php->layout->zend_compiler_globals__arena);
         give(attribution, block); block = peek_address(php, block, zend_arena__prev))
        php->failed |=
            !VECTOR_PUSH(&parts->blocks, block) || !index_map_put(&parts->block_index, block.raw, 0);
}

void give_arena_record(struct code_parts *parts, address_t record)
{
    struct php_heap *php = parts->attribution->php;
    struct slot slot;
    if (memory_find(&php->memory, record, &slot) &&
        index_map_get(&parts->block_index, slot.address.raw) != INDEX_NONE &&
        php_charge_steps(php, STEPS_PER_EDGE))
        php->failed |=
            !VECTOR_PUSH(&parts->records, (struct arena_record){record, parts->attribution->owner});
}

static int by_address(const void *left, const void *right)
{
    const struct arena_record *a = left, *b = right;
    return a->address.raw != b->address.raw ? COMPARE(a->address.raw, b->address.raw)
                                            : COMPARE(b->owner, a->owner);
}

static void share_arena(struct code_parts *parts)
{
    struct php_heap *php = parts->attribution->php;
    struct owner_entry *owners = parts->attribution->report->owners.items;
    VECTOR_SORT(&parts->records, by_address);
    for (size_t i = 0; i < parts->records.count; i++) {
        const struct arena_record *record = &parts->records.items[i];
        struct slot block;
        if (!memory_find(&php->memory, record->address, &block))
            continue;
        uint64_t end = block.address.raw + arena_block_used(php, block.address);
        if (i + 1 < parts->records.count && record[1].address.raw < end)
            end = record[1].address.raw;
        uint64_t share = end > record->address.raw ? end - record->address.raw : 0;
        share = share < LARGEST_SHARE ? share : LARGEST_SHARE;
        owners[record->owner].bytes += share;
        owners[parts->arena_owner].bytes -= share;
    }
}

void code_parts_finish(struct code_parts *parts)
{
    struct attribution *attribution = parts->attribution;
    if (!attribution->php->failed)
        share_arena(parts);
    /* What only the arena points to, such as the names in a union type. */
    attribution->owner = parts->arena_owner;
    for (size_t i = 0; i < parts->blocks.count; i++)
        give_strings(attribution, parts->blocks.items[i],
                     arena_block_used(attribution->php, parts->blocks.items[i]));
    VECTOR_FREE(&parts->records);
    VECTOR_FREE(&parts->nested);
    VECTOR_FREE(&parts->blocks);
    index_map_deinit(&parts->block_index);
}

/* ---- Functions ---- */

static void give_attributes(struct attribution *attribution, address_t owner, uint64_t field)
{
    struct php_heap *php = attribution->php;
    address_t address =
        php->layout->zend_class_entry__attributes ? peek_address(php, owner, field) : address_of(0);
    struct table attributes =
        give(attribution, address) ? give_table(attribution, address) : (struct table){0};
    for (uint32_t i = 0; i < attributes.used; i++)
        give_record(attribution, table_pointer(php, &attributes, i));
}

static void give_signature(struct attribution *attribution, const uint8_t *record)
{
    /* A return type is stored at arg_info[-1]. */
    bool has_return_type = load_u32(record, zend_op_array__fn_flags) & ZEND_ACC_HAS_RETURN_TYPE;
    give_record(attribution,
                address_back(load_address(record, zend_op_array__arg_info),
                             has_return_type ? attribution->php->layout->sizeof_zend_arg_info : 0));
}

static void give_literals(struct attribution *attribution, address_t literals, uint64_t count)
{
    struct php_heap *php = attribution->php;
    const uint8_t *bytes = php_view(php, literals, count * sizeof_zval);
    give_strings(attribution, literals, count * sizeof_zval);
    for (uint64_t i = 0; bytes && i < count && php_charge_steps(php, 1); i++) {
        /* The jump table of a `switch` has no destructor, so its keys are not nodes. */
        struct zval literal = load_zval(bytes, i * sizeof_zval);
        if (zval_type(literal) == IS_ARRAY && memory_chunk(&php->memory, literal.target) &&
            !peek_table(php, literal.target).owns_zvals)
            give_table(attribution, literal.target);
    }
}

static void give_body(struct code_parts *parts, const uint8_t *record)
{
    struct attribution *attribution = parts->attribution;
    struct php_heap *php = attribution->php;
    const struct php_layout *layout = php->layout;
    give(attribution, load_address(record, layout->zend_op_array__refcount));
    give(attribution, load_address(record, layout->zend_op_array__live_range));
    give(attribution, load_address(record, layout->zend_op_array__try_catch_array));
    give_record(attribution, load_address(record, layout->zend_op_array__vars));
    give_literals(attribution, load_address(record, layout->zend_op_array__literals),
                  load_u32(record, layout->zend_op_array__last_literal));
    if (!layout->zend_op_array__dynamic_func_defs)
        return;
    address_t list = load_address(record, layout->zend_op_array__dynamic_func_defs);
    uint64_t room = give(attribution, list) / WORD;
    for (uint64_t i = 0; i < room && i < load_u32(record, layout->zend_op_array__num_dynamic_func_defs); i++)
        php->failed |= !VECTOR_PUSH(&parts->nested, peek_address(php, list, i * WORD));
}

static void give_one_function(struct code_parts *parts, address_t function)
{
    struct attribution *attribution = parts->attribution;
    struct php_heap *php = attribution->php;
    const struct php_layout *layout = php->layout;
    const uint8_t *record = memory_chunk(&php->memory, function) ? code_user_function(php, function) : NULL;
    give_arena_record(parts, function);
    if (!record)
        return;
    give(attribution, function);
    give_strings(attribution, function, layout->sizeof_zend_op_array);
    give_signature(attribution, record);
    give_attributes(attribution, function, layout->zend_op_array__attributes);
    address_t cache = peek_map_ptr(php, function, layout->zend_op_array__run_time_cache);
    give(attribution, cache);
    give_arena_record(parts, cache);
    address_t defaults = load_address(record, layout->zend_op_array__static_variables);
    const address_t statics[] = {
        defaults,
        defaults.raw ? peek_map_ptr(php, function, layout->zend_op_array__static_variables_ptr) : defaults};
    for (size_t i = 0; i < sizeof statics / sizeof *statics; i++) {
        if (give(attribution, statics[i]))
            give_table(attribution, statics[i]);
    }
    if (give(attribution, load_address(record, layout->zend_op_array__opcodes)))
        give_body(parts, record);
}

void give_function(struct code_parts *parts, address_t function)
{
    give_one_function(parts, function);
    while (parts->nested.count)
        give_one_function(parts, parts->nested.items[--parts->nested.count]);
}

/* ---- Classes ---- */

/* Gives the properties or the constants that a class declares. Those that it inherits are its parent's. */
static void give_members(struct code_parts *parts, address_t class, uint64_t table_field)
{
    struct attribution *attribution = parts->attribution;
    struct php_heap *php = attribution->php;
    const struct php_layout *layout = php->layout;
    bool are_properties = table_field == php->layout->zend_class_entry__properties_info;
    struct table members = give_table(attribution, address_add(class, table_field));
    for (uint32_t i = 0; i < members.used; i++) {
        address_t member = table_pointer(php, &members, i);
        if (!memory_chunk(&php->memory, member) ||
            peek_address(php, member, layout->zend_property_info__ce).raw != class.raw)
            continue;
        give_arena_record(parts, member);
        /* A type may follow the class. */
        give_strings(attribution, member, (uint64_t)layout->zend_property_info__ce + WORD + WORD);
        /* In 7.4 a type is one word, whose low bit says that it is nullable. */
        if (are_properties && !layout->ZEND_TYPE_NAME_BIT)
            give(attribution, peek_address(php, member, (uint64_t)layout->zend_property_info__ce + WORD));
        give_attributes(attribution, member, zend_property_info__attributes);
        address_t hooks = are_properties && layout->zend_property_info__hooks
                              ? peek_address(php, member, layout->zend_property_info__hooks)
                              : address_of(0);
        for (uint64_t hook = 0; hooks.raw && hook < ZEND_PROPERTY_HOOK_COUNT; hook++)
            give_function(parts, peek_address(php, hooks, hook * WORD));
    }
}

/* The aliases and the precedences of traits follow `trait_names`. Each is a list that ends in null. */
static void give_trait_rules(struct attribution *attribution, address_t list)
{
    uint64_t size = give(attribution, list);
    for (uint64_t at = 0; at < size && give_record(attribution, peek_address(attribution->php, list, at));)
        at += WORD;
}

void give_class(struct code_parts *parts, address_t class)
{
    struct attribution *attribution = parts->attribution;
    struct php_heap *php = attribution->php;
    const struct php_layout *layout = php->layout;
    give_arena_record(parts, class);
    give_strings(attribution, class, layout->sizeof_zend_class_entry);
    give_attributes(attribution, class, layout->zend_class_entry__attributes);
    const uint32_t records[] = {php->layout->zend_class_entry__default_properties_table,
                                php->layout->zend_class_entry__default_static_members_table,
                                layout->zend_class_entry__interfaces, layout->zend_class_entry__trait_names};
    for (size_t i = 0; i < sizeof records / sizeof *records; i++)
        give_record(attribution, peek_address(php, class, records[i]));
    if (peek_u32(php, class, php->layout->zend_class_entry__default_static_members_count))
        give(attribution, peek_map_ptr(php, class, php->layout->zend_class_entry__static_members_table));
    give_trait_rules(attribution,
                     peek_address(php, class, (uint64_t)layout->zend_class_entry__trait_names + WORD));
    give_trait_rules(attribution,
                     peek_address(php, class, (uint64_t)layout->zend_class_entry__trait_names + WORD + WORD));
    give_members(parts, class, php->layout->zend_class_entry__properties_info);
    give_members(parts, class, php->layout->zend_class_entry__constants_table);

    struct table methods =
        give_table(attribution, address_add(class, php->layout->zend_class_entry__function_table));
    for (uint32_t i = 0; i < methods.used; i++) {
        /* A class shares the methods that it inherits from a script's class, and copies the built-in ones. */
        address_t method = table_pointer(php, &methods, i);
        if (peek_address(php, method, zend_op_array__scope).raw == class.raw ||
            peek_u8(php, method, zend_op_array__type) == ZEND_INTERNAL_FUNCTION)
            give_function(parts, method);
    }
}
