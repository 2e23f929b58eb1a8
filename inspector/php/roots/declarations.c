#include "inspector/php/core/classes.h"
#include "inspector/php/core/walk.h"
#include "inspector/php/roots/roots.h"
#include "inspector/php/types/types.h"

static const struct place_kind static_property = {.step = "%o::$%m", .variable = VARIABLE_STATIC_PROPERTY};
static const struct place_kind class_constant = {.step = "%o::%m"};
static const struct place_kind default_value = {.step = "%o::{default value *}"};
static const struct place_kind constant = {.step = "%m", .variable = LIST_OF_CONSTANTS};

struct declared_class {
    address_t address;
    bool is_user;
    struct owner owner; /* filled in when the class's first root is added */
};

static void add_root(struct php_heap *php, struct declared_class *class, struct root_walk *roots,
                     struct place place, struct zval value)
{
    if (!zval_is_counted(value) || zval_type(value) == IS_CONSTANT_AST)
        return;
    if (!class->owner.name)
        class->owner = class_owner(php, class->address);
    place.owner = class->owner;
    walk_value(&roots->walk, place, value);
}

static bool is_declarer(struct php_heap *php, const struct declared_class *class, address_t member)
{
    return member.raw &&
           peek_address(php, member, php->layout->zend_property_info__ce).raw == class->address.raw;
}

static void claim_member(struct php_heap *php, const struct declared_class *class, address_t member)
{
    if (class->is_user && php->layout->zend_class_entry__attributes)
        code_claim_attributes(php, peek_address(php, member, zend_property_info__attributes));
}

static void read_static_property(struct php_heap *php, struct declared_class *class, address_t property)
{
    struct root_walk roots = root_walk(php, "static property");
    struct place place = {.kind = &static_property,
                          .member = peek_address(php, property, zend_property_info__name)};
    uint64_t index = peek_u32(php, property, zend_property_info__offset);
    address_t values = peek_map_ptr(php, class->address, php->layout->zend_class_entry__static_members_table);
    address_t defaults =
        peek_address(php, class->address, php->layout->zend_class_entry__default_static_members_table);
    if (index >= peek_u32(php, class->address, php->layout->zend_class_entry__default_static_members_count))
        return;
    add_root(php, class, &roots, place, peek_zval(php, values, index * sizeof_zval));
    if (defaults.raw != values.raw)
        add_root(php, class, &roots, place, peek_zval(php, defaults, index * sizeof_zval));
    claim(php, values, NO_NODE, USE_CLASSES);
    claim(php, defaults, NO_NODE, USE_CLASSES);
}

static void read_properties(struct php_heap *php, struct declared_class *class)
{
    struct table table = claim_table(
        php, address_add(class->address, php->layout->zend_class_entry__properties_info), USE_CLASSES);
    for (uint32_t i = 0; i < table.used; i++) {
        address_t property = table_pointer(php, &table, i);
        if (!is_declarer(php, class, property))
            continue;
        claim_member(php, class, property);
        if (peek_u32(php, property, zend_property_info__flags) & ZEND_ACC_STATIC)
            read_static_property(php, class, property);
        address_t hooks = php->layout->zend_property_info__hooks
                              ? peek_address(php, property, php->layout->zend_property_info__hooks)
                              : address_of(0);
        for (uint64_t hook = 0; hooks.raw && hook < ZEND_PROPERTY_HOOK_COUNT; hook++)
            code_read(php, peek_address(php, hooks, hook * WORD));
    }
}

/* A constant may be shared with the classes that inherit it, or copied for them. */
static void read_class_constants(struct php_heap *php, struct declared_class *class, address_t address)
{
    struct table table = claim_table(php, address, USE_CLASSES);
    struct root_walk roots = root_walk(php, "class constant");
    for (uint32_t i = 0; i < table.used; i++) {
        address_t record = table_pointer(php, &table, i);
        struct zval value = peek_zval(php, record, 0);
        if (is_declarer(php, class, record))
            claim_member(php, class, record);
        if (zval_is_counted(value) && php_first_visit(php, record))
            add_root(php, class, &roots,
                     (struct place){.kind = &class_constant, .member = table_at(&table, i).key}, value);
    }
}

static void read_default_values(struct php_heap *php, struct declared_class *class, address_t values)
{
    struct root_walk roots = root_walk(php, "code");
    uint32_t count = peek_u32(php, class->address, php->layout->zend_class_entry__default_properties_count);
    if (!memory_chunk(&php->memory, values) || !php_charge_steps(php, count))
        return;
    claim(php, values, NO_NODE, USE_CLASSES);
    for (uint64_t i = 0; i < count; i++)
        add_root(php, class, &roots, (struct place){.kind = &default_value, .key = {KEY_INDEX, i}},
                 peek_zval(php, values, i * sizeof_zval));
}

/* A class that is shared between requests keeps the constants and default values that it has evaluated for
 * this request in its mutable_data. */
static void read_mutable_data(struct php_heap *php, struct declared_class *class)
{
    uint64_t field = php->layout->zend_class_entry__mutable_data;
    address_t data = field ? peek_map_ptr(php, class->address, field) : address_of(0);
    if (!data.raw)
        return;
    read_class_constants(php, class, peek_address(php, data, zend_class_mutable_data__constants_table));
    address_t values = peek_address(php, data, zend_class_mutable_data__default_properties_table);
    if (values.raw !=
        peek_address(php, class->address, php->layout->zend_class_entry__default_properties_table).raw)
        read_default_values(php, class, values);
}

static void read_functions(struct php_heap *php, address_t address)
{
    struct table table = claim_table(php, address, USE_CLASSES);
    for (uint32_t i = 0; i < table.used; i++)
        code_read(php, table_pointer(php, &table, i));
}

static void read_class(struct php_heap *php, address_t address)
{
    const struct php_layout *layout = php->layout;
    struct declared_class class = {address, .is_user = peek_u8(php, address, zend_class_entry__type) ==
                                                       ZEND_USER_CLASS};
    if (class.is_user || peek_u32(php, address, php->layout->zend_class_entry__default_static_members_count))
        read_properties(php, &class);
    read_mutable_data(php, &class);
    if (!class.is_user)
        return;
    read_class_constants(php, &class, address_add(address, php->layout->zend_class_entry__constants_table));
    read_default_values(php, &class,
                        peek_address(php, address, php->layout->zend_class_entry__default_properties_table));
    read_functions(php, address_add(address, php->layout->zend_class_entry__function_table));
    claim(php, peek_address(php, address, layout->zend_class_entry__interfaces), NO_NODE, USE_CLASSES);
    claim(php, peek_address(php, address, layout->zend_class_entry__trait_names), NO_NODE, USE_CLASSES);
    if (layout->zend_class_entry__attributes)
        code_claim_attributes(php, peek_address(php, address, layout->zend_class_entry__attributes));
}

static void read_constants(struct php_heap *php, address_t address)
{
    struct table table = peek_table(php, address);
    struct root_walk roots = root_walk(php, "constant");
    for (uint32_t i = 0; i < table.used; i++) {
        address_t record = table_pointer(php, &table, i);
        if (claim(php, record, NO_NODE, USE_CLASSES))
            walk_zval_at(
                &roots.walk,
                (struct place){.kind = &constant, .member = peek_address(php, record, zend_constant__name)},
                record, 0);
    }
}

void declarations_read(struct php_heap *php)
{
    address_t executor = php->globals.executor;
    struct table classes =
        peek_table(php, peek_address(php, executor, php->layout->zend_executor_globals__class_table));
    for (uint32_t i = 0; i < classes.used; i++) {
        address_t class = table_pointer(php, &classes, i);
        if (class.raw && php_first_visit(php, class))
            read_class(php, class);
    }
    read_functions(php, peek_address(php, executor, php->layout->zend_executor_globals__function_table));
    read_constants(php, peek_address(php, executor, php->layout->zend_executor_globals__zend_constants));
}
