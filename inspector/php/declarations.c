#include "inspector/php/declarations.h"

#include "inspector/php/classes.h"
#include "inspector/php/code.h"
#include "inspector/php/root_walk.h"

static const struct part static_property = {.step = "%o::$%m"};
static const struct part class_constant = {.step = "%o::%m"};
static const struct part default_value = {.step = "%o::{default value *}"};
static const struct part constant = {.step = "%m"};

struct declared_class {
    address_t address;
    bool is_user;
    struct owner owner; /* named once it holds a root */
};

static void add_root(struct php *php, struct declared_class *class, struct root_walk *roots,
                     struct place place, struct zval value)
{
    if (!zval_is_counted(value) || zval_type(value) == TYPE_EXPRESSION)
        return;
    if (!class->owner.name)
        class->owner = class_owner(php, class->address);
    place.owner = class->owner;
    walk_value(&roots->walk, place, value);
}

static bool is_declarer(struct php *php, const struct declared_class *class, address_t member)
{
    return member.raw && peek_address(php, member, php->layout->member_class).raw == class->address.raw;
}

static void claim_member(struct php *php, const struct declared_class *class, address_t member)
{
    if (class->is_user && php->layout->class.attributes)
        code_claim_attributes(php, peek_address(php, member, MEMBER_ATTRIBUTES));
}

static void read_static_property(struct php *php, struct declared_class *class, address_t property)
{
    struct root_walk roots = root_walk(php, "static property");
    struct place place = {.part = &static_property, .member = peek_address(php, property, PROPERTY_NAME)};
    uint64_t index = peek_u32(php, property, PROPERTY_INDEX);
    address_t values = peek_request_pointer(php, class->address, CLASS_STATICS);
    address_t defaults = peek_address(php, class->address, CLASS_DEFAULT_STATICS);
    if (index >= peek_u32(php, class->address, CLASS_STATIC_COUNT))
        return;
    add_root(php, class, &roots, place, peek_zval(php, values, index * ZVAL_SIZE));
    if (defaults.raw != values.raw)
        add_root(php, class, &roots, place, peek_zval(php, defaults, index * ZVAL_SIZE));
    claim(php, values, NO_NODE, USE_CLASSES);
    claim(php, defaults, NO_NODE, USE_CLASSES);
}

static void read_properties(struct php *php, struct declared_class *class)
{
    struct table table = claim_table(php, address_add(class->address, CLASS_PROPERTIES), USE_CLASSES);
    for (uint32_t i = 0; i < table.used; i++) {
        address_t property = table_pointer(php, &table, i);
        if (!is_declarer(php, class, property))
            continue;
        claim_member(php, class, property);
        if (peek_u32(php, property, PROPERTY_FLAGS) & PROPERTY_STATIC)
            read_static_property(php, class, property);
        address_t hooks = php->layout->property_hooks
                              ? peek_address(php, property, php->layout->property_hooks)
                              : address_of(0);
        for (uint64_t hook = 0; hooks.raw && hook < PROPERTY_HOOK_COUNT; hook++)
            code_read(php, peek_address(php, hooks, hook * WORD));
    }
}

/* A constant may be shared with the classes that inherit it, or copied for them. */
static void read_class_constants(struct php *php, struct declared_class *class, address_t address)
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
                     (struct place){.part = &class_constant, .member = table_at(&table, i).key}, value);
    }
}

static void read_default_values(struct php *php, struct declared_class *class, address_t values)
{
    struct root_walk roots = root_walk(php, "code");
    uint32_t count = peek_u32(php, class->address, CLASS_SLOT_COUNT);
    if (!memory_chunk(&php->memory, values) || !php_spend(php, count))
        return;
    claim(php, values, NO_NODE, USE_CLASSES);
    for (uint64_t i = 0; i < count; i++)
        add_root(php, class, &roots, (struct place){.part = &default_value, .key = {KEY_INDEX, i}},
                 peek_zval(php, values, i * ZVAL_SIZE));
}

/* A class that is shared between requests keeps what it has worked out for this one apart. */
static void read_mutable_data(struct php *php, struct declared_class *class)
{
    uint64_t field = php->layout->class.mutable_data;
    address_t data = field ? peek_request_pointer(php, class->address, field) : address_of(0);
    if (!data.raw)
        return;
    read_class_constants(php, class, peek_address(php, data, MUTABLE_CONSTANTS));
    address_t values = peek_address(php, data, MUTABLE_DEFAULT_SLOTS);
    if (values.raw != peek_address(php, class->address, CLASS_DEFAULT_SLOTS).raw)
        read_default_values(php, class, values);
}

static void read_functions(struct php *php, address_t address)
{
    struct table table = claim_table(php, address, USE_CLASSES);
    for (uint32_t i = 0; i < table.used; i++)
        code_read(php, table_pointer(php, &table, i));
}

static void read_class(struct php *php, address_t address)
{
    const struct php_layout *layout = php->layout;
    struct declared_class class = {address, .is_user = peek_u8(php, address, CLASS_KIND) == CODE_USER};
    if (class.is_user || peek_u32(php, address, CLASS_STATIC_COUNT))
        read_properties(php, &class);
    read_mutable_data(php, &class);
    if (!class.is_user)
        return;
    read_class_constants(php, &class, address_add(address, CLASS_CONSTANTS));
    read_default_values(php, &class, peek_address(php, address, CLASS_DEFAULT_SLOTS));
    read_functions(php, address_add(address, CLASS_METHODS));
    claim(php, peek_address(php, address, layout->class.interfaces), NO_NODE, USE_CLASSES);
    claim(php, peek_address(php, address, layout->class.traits), NO_NODE, USE_CLASSES);
    if (layout->class.attributes)
        code_claim_attributes(php, peek_address(php, address, layout->class.attributes));
}

static void read_constants(struct php *php, address_t address)
{
    struct table table = peek_table(php, address);
    struct root_walk roots = root_walk(php, "constant");
    for (uint32_t i = 0; i < table.used; i++) {
        address_t record = table_pointer(php, &table, i);
        if (claim(php, record, NO_NODE, USE_CLASSES))
            walk_zval_at(
                &roots.walk,
                (struct place){.part = &constant, .member = peek_address(php, record, CONSTANT_NAME)}, record,
                0);
    }
}

void declarations_read(struct php *php)
{
    address_t tables = address_add(php->engine.executor, php->layout->eg.functions);
    struct table classes = peek_table(php, peek_address(php, tables, EG_CLASSES));
    for (uint32_t i = 0; i < classes.used; i++) {
        address_t class = table_pointer(php, &classes, i);
        if (class.raw && php_first_visit(php, class))
            read_class(php, class);
    }
    read_functions(php, peek_address(php, tables, 0));
    read_constants(php, peek_address(php, tables, EG_CONSTANTS));
}
