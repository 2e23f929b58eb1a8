#include "inspector/php/core/walk.h"

void walk_value(struct walk *walk, struct place place, struct zval value)
{
    struct php_heap *php = walk->php;
    place.hidden |= walk->hidden;
    place.suspected |= walk->suspected;
    if (walk->visit) {
        if (zval_type(value) != IS_UNDEF)
            walk->visit(walk, &place, value);
    } else if (zval_is_counted(value) && php_charge_steps(php, STEPS_PER_EDGE)) {
        bool was_speculative = php->speculative;
        php->speculative |= place.suspected;
        node_id target = node_of(php, value);
        php->speculative = was_speculative;
        if (target != NO_NODE)
            graph_add_edge(php->graph, target, place_label(php, &place, value));
    }
}

void walk_zval_at(struct walk *walk, struct place place, address_t base, uint64_t offset)
{
    walk_value(walk, place, peek_zval(walk->php, base, offset));
}

void walk_object_at(struct walk *walk, struct place place, address_t base, uint64_t offset)
{
    walk_value(walk, place, zval_holding(peek_address(walk->php, base, offset), IS_OBJECT));
}

const uint8_t *walk_claim(struct walk *walk, address_t address, uint64_t size, enum use use,
                          struct slot *slot)
{
    struct php_heap *php = walk->php;
    if (address.raw && memory_find(&php->memory, address, slot) &&
        size <= slot->size - (address.raw - slot->address.raw) &&
        (!php->reading || claim_slot(php, slot, walk->node, use)))
        return php_view(php, address, size);
    php_bad_pointer(php, address);
    return NULL;
}

struct table walk_table(struct walk *walk, address_t address, enum use use)
{
    struct slot slot;
    struct table table = peek_table(walk->php, address);
    if (table.slots &&
        !walk_claim(walk, table_storage(&table), 1 + (uint64_t)table.used * table.stride, use, &slot))
        return (struct table){0};
    return table;
}

void walk_key(struct walk *walk, const struct table *table, address_t key)
{
    static const struct place_kind key_place = {"array key", "(key)", .unlisted = true};
    if (key_is_counted(walk->php, table, key))
        walk_value(walk, (struct place){.kind = &key_place}, zval_holding(key, IS_STRING));
}

/* A name that starts with a digit comes from data, as in `$map->{$id}`. Giving it a label of its own would
 * make every cycle a different shape. */
static bool is_number(struct php_heap *php, const struct table *table, address_t name)
{
    if (!key_is_counted(php, table, name))
        return false;
    struct string text = peek_string(php, name);
    return text.length && text.bytes[0] >= '0' && text.bytes[0] <= '9';
}

static struct place place_in_scope(struct php_heap *php, const struct scope *scope, const struct table *table,
                                   struct element element)
{
    struct place place = {.kind = scope->named, .owner = scope->owner};
    /* A string cannot be part of a cycle, so a member that holds one needs no label of its own. */
    if (scope->unnamed &&
        (!element.key.raw || zval_type(element.value) == IS_STRING || is_number(php, table, element.key))) {
        place.kind = scope->unnamed;
        place.key =
            element.key.raw ? (struct key){KEY_NAME, element.key.raw} : (struct key){KEY_INDEX, element.hash};
    } else {
        place.member = element.key;
    }
    return place;
}

void walk_scope_elements(struct walk *walk, const struct scope *scope, address_t address)
{
    struct php_heap *php = walk->php;
    struct table table = walk_table(walk, address, scope->use);
    for (uint32_t i = 0; table.owns_zvals && i < table.used; i++) {
        struct element element = table_at(&table, i);
        if (zval_type(element.value) == IS_UNDEF)
            continue;
        if (zval_type(element.value) == php->layout->IS_INDIRECT) {
            if (!scope->follows_indirect)
                continue;
            element.value = peek_zval(php, element.value.target, 0);
        }
        if (walk->visit || zval_is_counted(element.value))
            walk_value(walk, place_in_scope(php, scope, &table, element), element.value);
        walk_key(walk, &table, element.key);
    }
}

void walk_scope(struct walk *walk, const struct scope *scope, address_t address)
{
    struct php_heap *php = walk->php;
    struct slot slot;
    const uint8_t *header = peek_bytes(php, address, 0, sizeof_zend_array);
    if (!header || load_u32(header, zend_refcounted_h__u__type_info) & GC_IMMUTABLE)
        return;
    if (load_u32(header, zend_refcounted_h__refcount) != 1 || node_known(php, address) != NO_NODE)
        walk_value(walk, (struct place){.kind = scope->shared, .owner = scope->owner},
                   zval_holding(address, IS_ARRAY));
    else if (walk_claim(walk, address, sizeof_zend_array, scope->use, &slot))
        walk_scope_elements(walk, scope, address);
}
