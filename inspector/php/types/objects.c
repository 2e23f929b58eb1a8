#include "inspector/php/types/objects.h"

#include "inspector/php/core/opaque.h"
#include "inspector/php/types/types.h"

void objects_init(struct php_heap *php)
{
    if (!php->layout->zend_executor_globals__lazy_objects_store)
        return;
    php->lazy_objects = claim_table(
        php, address_add(php->globals.executor, php->layout->zend_executor_globals__lazy_objects_store),
        USE_TABLES);
    for (uint32_t i = 0; i < php->lazy_objects.used; i++) {
        if (table_pointer(php, &php->lazy_objects, i).raw)
            php->failed |= !index_map_put(&php->lazy_index, table_at(&php->lazy_objects, i).hash, i);
    }
}

bool object_open(struct php_heap *php, address_t address, struct object *object)
{
    struct slot *slot = &object->slot;
    const uint8_t *header = memory_find(&php->memory, address, slot)
                                ? php_view(php, address, zend_object__properties_table)
                                : NULL;
    uint32_t info = header ? load_u32(header, zend_refcounted_h__u__type_info) : 0;
    if ((info & GC_TYPE_MASK) == IS_OBJECT) {
        struct class *class = info & IS_OBJ_FREE_CALLED ? NULL : class_of(php, header, slot->size);
        if (!class)
            return false;
        object->address = address;
        object->header = header;
        object->class = class;
        if (address.raw - slot->address.raw == class->prefix && class->least_size <= slot->size)
            return true;
    }
    php_bad_pointer(php, address);
    return false;
}

void walk_fcall_cache(struct walk *walk, struct place place, address_t callback)
{
    walk_object_at(walk, place, callback, zend_fcall_info_cache__object);
    walk_object_at(walk, place, callback, zend_fcall_info_cache__closure);
}

static void walk_lazy_state(struct walk *walk, const struct object *object)
{
    static const struct place_kind instance = {"%o (real instance)", "(real instance)", .rank = RANK_BUILTIN};
    static const struct place_kind initializer = {
        "%o (lazy initializer)", "(lazy initializer)", .rank = RANK_VARIABLE,
        .remedy = "Declare the initializer static, and let it capture no owner of the lazy object."};
    struct php_heap *php = walk->php;
    struct slot slot;
    uint32_t index = index_map_get(&php->lazy_index, load_u32(object->header, zend_object__handle));
    if (index == INDEX_NONE)
        return;
    address_t record = table_pointer(php, &php->lazy_objects, index);
    if (!walk_claim(walk, record, zend_lazy_object_info__flags + WORD, USE_STATE, &slot))
        return;
    struct place place = {.kind = &initializer, .owner = object->class->owner};
    if (load_u32(object->header, zend_object__extra_flags) & IS_OBJ_LAZY_UNINITIALIZED) {
        walk_fcall_cache(walk, place, record);
        walk_zval_at(walk, place, record, zend_lazy_object_info__u__initializer__zv);
    } else if (load_u32(object->header, zend_object__extra_flags) & IS_OBJ_LAZY_PROXY) {
        place.kind = &instance;
        walk_object_at(walk, place, record, zend_lazy_object_info__u__instance);
    }
}

/* Once magic methods for different properties have nested, the guard slot holds a table with a small
 * allocation for each property name. */
static void claim_guards(struct walk *walk, const struct object *object)
{
    struct php_heap *php = walk->php;
    if (!php->reading || object->slot.size < object->class->least_size + sizeof_zval)
        return;
    struct zval guards = slot_value(object->header, object->class->slot_count);
    if (zval_type(guards) != IS_ARRAY)
        return;
    struct table table = claim_table_for(php, guards.target, walk->node, USE_STATE);
    for (uint32_t i = 0; i < table.used; i++)
        claim(php, table_pointer(php, &table, i), walk->node, USE_STATE);
}

static void walk_reflection(struct walk *walk, const struct object *object)
{
    static const struct place_kind subject = {
        "%o (subject)", "(subject)", .rank = RANK_BUILTIN,
        .remedy = "Reflect on the class rather than the object, or drop the reflector after use."};
    uint64_t fields = object->class->prefix - reflection_object__zo;
    walk_zval_at(walk, object_place(object, &subject), object->slot.address, fields + reflection_object__obj);
    opaque_add(walk, address_add(object->slot.address, fields + reflection_object__ptr), WORD, NULL);
}

static void walk_opaque(struct walk *walk, const struct object *object)
{
    const struct class *class = object->class;
    const struct place_kind *kind = class->family == FAMILY_OPAQUE ? &c_storage_place : NULL;
    if (class->prefix)
        opaque_add(walk, object->slot.address, class->prefix, kind);
    else
        opaque_add(walk, address_add(object->slot.address, class->least_size),
                   object->slot.size - class->least_size, kind);
}

static void (*const walk_family[])(struct walk *, const struct object *) = {
    [FAMILY_DATA_ONLY] = walk_opaque,
    [FAMILY_OPAQUE] = walk_opaque,
    [FAMILY_CLOSURE] = walk_closure,
    [FAMILY_GENERATOR] = walk_generator,
    [FAMILY_FIBER] = walk_fiber,
    [FAMILY_WEAK_REFERENCE] = walk_weak_reference,
    [FAMILY_WEAK_MAP] = walk_weak_map,
    [FAMILY_REFLECTION] = walk_reflection,
    [FAMILY_ARRAY] = walk_array_object,
    [FAMILY_FIXED_ARRAY] = walk_fixed_array,
    [FAMILY_LIST] = walk_list,
    [FAMILY_HEAP] = walk_heap,
    [FAMILY_PRIORITY_QUEUE] = walk_heap,
    [FAMILY_OBJECT_STORAGE] = walk_object_storage,
    [FAMILY_DUAL_ITERATOR] = walk_dual_iterator,
    [FAMILY_RECURSIVE_ITERATOR] = walk_recursive_iterator,
    [FAMILY_ENGINE_ITERATOR] = walk_engine_iterator,
    [FAMILY_INTERNAL_ITERATOR] = walk_internal_iterator,
};

void walk_beyond_slots(struct walk *walk, const struct object *object)
{
    static const struct place_kind named = {"%o::$%m", "$%m", "->%m", RANK_DYNAMIC,
                                            .variable = VARIABLE_PROPERTY};
    static const struct place_kind unnamed = {"%o::${*}", "${*}", "->*", .rank = RANK_DYNAMIC};
    static const struct place_kind shared = {"%o (properties)", "(properties)", .rank = RANK_INTERNAL};
    const struct class *class = object->class;
    /* IS_INDIRECT elements of the property table point at declared properties, and are skipped. */
    struct scope properties = {class->owner, &named, &unnamed, &shared, .use = USE_PROPERTIES};
    walk_scope(walk, &properties, load_address(object->header, zend_object__properties));
    if (class->has_guards)
        claim_guards(walk, object);
    if (walk->php->lazy_index.count)
        walk_lazy_state(walk, object);
    walk->hidden = !class->has_get_gc;
    if (class->family != FAMILY_PLAIN)
        walk_family[class->family](walk, object);
}

void walk_object(struct walk *walk, const struct object *object)
{
    for (uint32_t slot = 0; slot < object->class->slot_count; slot++)
        walk_value(walk, class_slot_place(walk->php, object->class, slot), slot_value(object->header, slot));
    walk_beyond_slots(walk, object);
}
