#include "inspector/php/types/types.h"

#define TAKE_IT_OUT "Take the element out when it is done, or store a WeakReference to it."
#define USE_WEAK_MAP "Detach the object when it is done or, since PHP 8, use a WeakMap."

static const struct place_kind storage = {"%o (storage)", "", .rank = RANK_INTERNAL};
static const struct place_kind element = {"%o[*]", "[*]", "[*]", RANK_ELEMENT, .remedy = TAKE_IT_OUT};
static const struct place_kind priority = {"%o (priority)", "(priority *)", .rank = RANK_ELEMENT,
                                           .remedy = TAKE_IT_OUT};
static const struct place_kind member = {"%o (object)", "(object *)", .rank = RANK_ELEMENT,
                                         .remedy = USE_WEAK_MAP};
static const struct place_kind attached = {"%o[*]", "[*]", "[*]", RANK_ELEMENT, .remedy = USE_WEAK_MAP};

static struct place place_at(const struct object *object, const struct place_kind *kind, uint64_t index)
{
    struct place place = object_place(object, kind);
    place.key = (struct key){KEY_INDEX, index};
    return place;
}

void walk_array_object(struct walk *walk, const struct object *object)
{
    walk_zval_at(walk, object_place(object, &storage), object->slot.address, 0);
}

/* Claims the allocation at `address` for the walk's node. Returns null unless it has room for `count`
 * zvals. */
static const uint8_t *claim_zvals(struct walk *walk, address_t address, uint64_t count)
{
    struct slot slot;
    uint64_t size = count <= UINT64_MAX / sizeof_zval ? count * sizeof_zval : UINT64_MAX;
    return walk_claim(walk, address, size, USE_ELEMENTS, &slot);
}

void walk_fixed_array(struct walk *walk, const struct object *object)
{
    uint64_t count = peek_address(walk->php, object->slot.address, spl_fixedarray__size).raw;
    const uint8_t *values =
        count ? claim_zvals(walk, peek_address(walk->php, object->slot.address, spl_fixedarray__elements),
                            count)
              : NULL;
    for (uint64_t i = 0; values && i < count; i++)
        walk_value(walk, place_at(object, &element, i), load_zval(values, i * sizeof_zval));
}

void walk_list(struct walk *walk, const struct object *object)
{
    struct slot slot;
    const uint8_t *link =
        walk_claim(walk, peek_address(walk->php, object->slot.address, 0), WORD, USE_STATE, &slot);
    address_t next = link ? load_address(link, spl_ptr_llist__head) : address_of(0);
    for (uint64_t i = 0; php_charge_steps(walk->php, 1) &&
                         (link = walk_claim(walk, next, sizeof_spl_ptr_llist_element, USE_ELEMENTS, &slot));
         i++) {
        /* The zval is the last field of the element, which was a word longer before 8.1. */
        walk_zval_at(walk, place_at(object, &element, i), slot.address, slot.size - sizeof_zval);
        next = load_address(link, spl_ptr_llist_element__next);
    }
}

void walk_heap(struct walk *walk, const struct object *object)
{
    struct slot slot;
    const uint8_t *heap = walk_claim(walk, peek_address(walk->php, object->slot.address, 0),
                                     spl_ptr_heap__count + WORD, USE_STATE, &slot);
    if (!heap)
        return;
    uint64_t width = object->class->family == FAMILY_PRIORITY_QUEUE ? 2 : 1;
    uint64_t count = load_u32(heap, spl_ptr_heap__count) * width;
    const uint8_t *values = claim_zvals(walk, load_address(heap, spl_ptr_heap__elements), count);
    for (uint64_t i = 0; values && i < count; i++)
        walk_value(walk, place_at(object, i % width ? &priority : &element, i / width),
                   load_zval(values, i * sizeof_zval));
}

void walk_object_storage(struct walk *walk, const struct object *object)
{
    struct php_heap *php = walk->php;
    struct table table = walk_table(walk, object->slot.address, USE_ELEMENTS);
    for (uint32_t i = 0; i < table.used; i++) {
        struct slot slot;
        const uint8_t *entry =
            walk_claim(walk, table_pointer(php, &table, i), WORD + sizeof_zval, USE_ELEMENTS, &slot);
        if (!entry)
            continue;
        /* An entry starts with the object, as a raw pointer or a zval, and ends with the attached data. */
        struct place place = object_place(object, &member);
        place.key = (struct key){KEY_OBJECT, load_u64(entry, 0)};
        walk_value(walk, place, zval_holding(load_address(entry, 0), IS_OBJECT));
        place.kind = &attached;
        walk_zval_at(walk, place, slot.address, slot.size - sizeof_zval);
        walk_key(walk, &table, table_at(&table, i).key);
    }
}
