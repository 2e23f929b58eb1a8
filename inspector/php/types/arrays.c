#include "inspector/php/core/opaque.h"
#include "inspector/php/types/types.h"

#define ELEMENT_REMEDY "Unset the element when the array is done, or store a WeakReference or a copy there."

static const struct place_kind element_place = {"array[*]", "[*]", "[*]", RANK_ELEMENT,
                                                .remedy = ELEMENT_REMEDY};
static const struct place_kind named_element_place = {
    "array[*]", "[*]", "[*]", RANK_ELEMENT, .remedy = ELEMENT_REMEDY, .member_is_key = true};

void arrays_init(struct php_heap *php)
{
    php->process->element_label = place_label(php, &(struct place){.kind = &element_place}, (struct zval){0});
}

static void add_packed_edges(struct php_heap *php, const struct table *table)
{
    const uint8_t *end = table->slots + (uint64_t)table->used * table->stride;
    size_t ahead = (size_t)PREFETCH_DISTANCE * table->stride;
    node_id last = 0;
    uint32_t stride = 0;
    for (const uint8_t *slot = table->slots; slot < end; slot += table->stride) {
        struct zval value = load_zval(slot, 0);
        if (!zval_is_counted(value))
            continue;
        node_id guess = last + stride;
        last = node_of_predicted(php, value, last, &stride);
        if ((last != guess || !php_has_object(php, last)) && (size_t)(end - slot) > ahead)
            memory_prefetch(&php->memory, load_address(slot, ahead));
        graph_add_edge(php->graph, last, php->process->element_label);
    }
}

static struct place place_of_element(struct php_heap *php, const struct table *table, struct element element)
{
    if (!element.key.raw)
        return (struct place){.kind = &element_place, .key = {KEY_INDEX, element.hash}};
    struct place place = {.kind = &element_place, .key = {KEY_STRING, element.key.raw}};
    /* A key that is a literal in the source is interned. Only such keys go into labels. */
    if (zval_type(element.value) != IS_STRING && !key_is_counted(php, table, element.key)) {
        place.kind = &named_element_place;
        place.member = element.key;
    }
    return place;
}

void walk_array(struct walk *walk, address_t array)
{
    struct php_heap *php = walk->php;
    struct table table = walk_table(walk, array, USE_ELEMENTS);
    if (!table.owns_zvals || !table.used)
        return;
    if (table.flags & HASH_FLAG_PACKED && !walk->visit) {
        add_packed_edges(php, &table);
        return;
    }
    for (uint32_t i = 0; i < table.used; i++) {
        struct element element = table_at(&table, i);
        if (zval_type(element.value) == IS_UNDEF)
            continue;
        /* An extension may keep its own records in an array. */
        if (zval_type(element.value) == php->layout->IS_PTR)
            opaque_add(walk, address_add(table.data, (uint64_t)i * table.stride), WORD, &c_storage_place);
        if (walk->visit || zval_is_counted(element.value))
            walk_value(walk, place_of_element(php, &table, element), element.value);
        walk_key(walk, &table, element.key);
    }
}

uint64_t walk_array_range(struct walk *walk, address_t array, uint64_t first, uint64_t limit)
{
    struct table table = walk_table(walk, array, USE_ELEMENTS);
    if (!table.owns_zvals || table.count > table.used)
        return 0;
    uint64_t index = table.count == table.used ? first : 0;
    for (uint64_t passed = index; passed < first && index < table.used; index++)
        passed += table.slots[index * table.stride + zval__u1__type_info] != IS_UNDEF;
    for (; index < table.used && limit; index++) {
        struct element element = table_at(&table, (uint32_t)index);
        limit -= zval_type(element.value) != IS_UNDEF;
        walk_value(walk, place_of_element(walk->php, &table, element), element.value);
    }
    return table.count;
}

void walk_reference(struct walk *walk, address_t reference)
{
    static const struct place_kind value_place = {
        "reference", "", .remedy = "Assign null to the variable when it is done, or pass it by value."};
    walk_zval_at(walk, (struct place){.kind = &value_place}, reference, zend_reference__val);
    /* If several typed properties share the reference, `sources` is a tagged pointer to a list of them. */
    address_t sources = peek_address(walk->php, reference, zend_reference__sources);
    if (sources.raw & 1)
        claim(walk->php, sources, walk->node, USE_STATE);
}
