#include "inspector/php/core/opaque.h"
#include "inspector/php/types/types.h"

#define DROP_IT "Drop the iterator when its loop is done."

static const struct place_kind inner = {"%o (inner iterator)", "(inner)", .rank = RANK_BUILTIN,
                                        .remedy = DROP_IT};
static const struct place_kind cursor = {"%o (cursor)", "(cursor)", .rank = RANK_INTERNAL};
static const struct place_kind current = {"%o (current value)", "(current value)", .rank = RANK_BUILTIN,
                                          .remedy = DROP_IT};
static const struct place_kind key = {"%o (current key)", "(current key)", .rank = RANK_BUILTIN,
                                      .remedy = DROP_IT};
static const struct place_kind cache = {"%o (cache)", "(cache)", .rank = RANK_BUILTIN, .remedy = DROP_IT};
static const struct place_kind callback = {
    "CallbackFilterIterator (callback)", "(callback)", .rank = RANK_BUILTIN,
    .remedy = "Give it a static closure, or drop the iterator when its loop is done."};
static const struct place_kind subject = {"iterator (subject)", "(iterates)", .rank = RANK_INTERNAL};
static const struct place_kind cached = {"iterator (current value)", "(current value)",
                                         .rank = RANK_INTERNAL};

static void walk_filter(struct walk *walk, const struct object *object)
{
    struct slot slot;
    struct place place = object_place(object, &callback);
    if (walk->php->layout->filter_callback_is_inline) {
        walk_fcall_cache(walk, place, address_add(object->slot.address, spl_dual_it_object__u));
        return;
    }
    address_t record = peek_address(walk->php, object->slot.address, spl_dual_it_object__u);
    if (walk_claim(walk, record, zend_fcall_info__object + WORD, USE_STATE, &slot)) {
        walk_zval_at(walk, place, record, zend_fcall_info__function_name);
        walk_object_at(walk, place, record, zend_fcall_info__object);
    }
}

static void walk_dual_iterator_state(struct walk *walk, const struct object *object)
{
    struct php_heap *php = walk->php;
    address_t start = object->slot.address;
    bool was_hidden = walk->hidden;
    walk->hidden |= !php->layout->gc_follows_dual_iterator_state;
    if (!php->layout->destructor_drops_iterator ||
        !(load_u32(object->header, zend_refcounted_h__u__type_info) & IS_OBJ_DESTRUCTOR_CALLED))
        walk_object_at(walk, object_place(object, &cursor), start, spl_dual_it_object__inner__iterator);
    walk_zval_at(walk, object_place(object, &current), start, spl_dual_it_object__current__data);
    walk_zval_at(walk, object_place(object, &key), start, spl_dual_it_object__current__key);
    walk->hidden = was_hidden;
}

void walk_dual_iterator(struct walk *walk, const struct object *object)
{
    struct php_heap *php = walk->php;
    address_t start = object->slot.address;
    walk_zval_at(walk, object_place(object, &inner), start, spl_dual_it_object__inner__zobject);
    walk_dual_iterator_state(walk, object);
    switch (peek_u32(php, start, spl_dual_it_object__dit_type)) {
    case DIT_CachingIterator:
    case DIT_RecursiveCachingIterator:
        /* `zchildren` and `zcache` are the last two fields. They follow a string whose size depends on the
         * version, so they are found from the end. */
        walk_zval_at(walk, object_place(object, &cache), start, object->class->prefix - 2 * sizeof_zval);
        walk_zval_at(walk, object_place(object, &cache), start, object->class->prefix - sizeof_zval);
        break;
    case DIT_AppendIterator:
        walk_zval_at(walk, object_place(object, &inner), start, spl_dual_it_object__u);
        walk_object_at(walk, object_place(object, &cursor), start, spl_dual_it_object__u__append__iterator);
        break;
    case DIT_CallbackFilterIterator:
    case DIT_RecursiveCallbackFilterIterator:
        walk_filter(walk, object);
        break;
    default:
        break;
    }
}

void walk_recursive_iterator(struct walk *walk, const struct object *object)
{
    struct php_heap *php = walk->php;
    struct slot slot;
    uint64_t size = php->layout->sizeof_spl_sub_iterator;
    address_t levels = peek_address(php, object->slot.address, spl_recursive_it_object__iterators);
    uint32_t depth = peek_u32(php, object->slot.address, spl_recursive_it_object__level);
    if (depth > INT32_MAX ||
        !walk_claim(walk, levels, depth * size + spl_sub_iterator__zobject + sizeof_zval, USE_STATE, &slot))
        return;
    for (uint64_t level = 0; level <= depth; level++) {
        walk_zval_at(walk, object_place(object, &inner), levels, level * size + spl_sub_iterator__zobject);
        walk_object_at(walk, object_place(object, &cursor), levels,
                       level * size + spl_sub_iterator__iterator);
    }
}

/* A class with property hooks is iterated by the engine, whatever built-in class it extends. */
static bool iterates_hooks(struct php_heap *php, const struct object *iterator, const struct object *iterated)
{
    if (!php->layout->zend_property_info__hooks || iterator->slot.size != sizeof_zend_hooked_object_iterator)
        return false;
    if (!php->process->hooked_get_iterator.raw)
        return iterated->class->family == FAMILY_PLAIN;
    return peek_address(php, iterated->class->address, php->layout->zend_class_entry__get_iterator).raw ==
           php->process->hooked_get_iterator.raw;
}

/* Whether the engine iterates the object through its methods. */
static bool calls_methods(struct php_heap *php, address_t functions, const struct object *iterated)
{
    const struct php_process *process = php->process;
    if (process->user_iterator_valid.raw)
        return peek_address(php, functions, zend_object_iterator_funcs__valid).raw ==
               process->user_iterator_valid.raw;
    return process->user_get_iterator.raw &&
           peek_address(php, iterated->class->address, php->layout->zend_class_entry__get_iterator).raw ==
               process->user_get_iterator.raw;
}

/* Whether the iterator is a zend_user_iterator, which caches the current value. */
static bool caches_value(struct php_heap *php, address_t functions, const struct object *iterated)
{
    address_t invalidate = php->process->user_iterator_invalidate;
    return iterated->class->family == FAMILY_PRIORITY_QUEUE ||
           (invalidate.raw
                ? peek_address(php, functions, zend_object_iterator_funcs__invalidate_current).raw ==
                      invalidate.raw
                : calls_methods(php, functions, iterated));
}

void walk_engine_iterator(struct walk *walk, const struct object *object)
{
    struct php_heap *php = walk->php;
    struct object iterated;
    if (object->slot.size < sizeof_zend_object_iterator)
        return;
    struct zval value = load_zval(object->header, zend_object_iterator__data);
    address_t functions = load_address(object->header, zend_object_iterator__funcs);
    /* An iterator is known to hold a reference to its subject only if the subject's class is known, or if the
     * engine iterates it through its methods or property hooks. Any other iterator is opaque. */
    if (zval_type(value) != IS_OBJECT || !object_open(php, value.target, &iterated) ||
        (iterated.class->family == FAMILY_OPAQUE && !calls_methods(php, functions, &iterated) &&
         !iterates_hooks(php, object, &iterated))) {
        opaque_add(walk, address_add(object->address, zend_object_iterator__data),
                   object->slot.size - zend_object_iterator__data, &c_storage_place);
        return;
    }
    walk->hidden = !php->layout->gc_follows_iterators ||
                   !peek_address(php, functions, zend_object_iterator_funcs__get_gc).raw;
    walk_value(walk, object_place(object, &subject), value);

    struct place place = object_place(object, &cached);
    if (iterates_hooks(php, object, &iterated)) {
        walk_zval_at(walk, place, object->address, zend_hooked_object_iterator__declared_props);
        walk_zval_at(walk, place, object->address, zend_hooked_object_iterator__current_key);
        walk_zval_at(walk, place, object->address, zend_hooked_object_iterator__current_data);
    } else if (caches_value(php, functions, &iterated)) {
        if (object->slot.size >= sizeof_zend_user_iterator)
            walk_zval_at(walk, place, object->address, zend_user_iterator__value);
    } else if (iterated.class->iterator_caches &&
               object->slot.size >= sizeof_zend_object_iterator + sizeof_zval) {
        /* A directory iterator may keep a second pointer to its subject here, which holds no reference. */
        if (load_u64(object->header, sizeof_zend_object_iterator) != value.target.raw)
            walk_zval_at(walk, place, object->address, sizeof_zend_object_iterator);
    } else if (!php->process->user_iterator_invalidate.raw && iterated.class->family != FAMILY_GENERATOR &&
               object->slot.size >= sizeof_zend_user_iterator) {
        opaque_add(walk, address_add(object->address, zend_user_iterator__value), WORD, &c_storage_place);
    }
}

void walk_internal_iterator(struct walk *walk, const struct object *object)
{
    if (object->slot.size >= zend_internal_iterator__iter + WORD)
        walk_object_at(walk, object_place(object, &cursor), object->address, zend_internal_iterator__iter);
}
