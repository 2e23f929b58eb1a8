#include "inspector/php/iterators.h"

#include "inspector/php/foreign.h"

#define DROP_IT "Drop the iterator when its loop is done."

static const struct part inner = {"%o (inner iterator)", "(inner)", .rank = RANK_BUILTIN, .remedy = DROP_IT};
static const struct part cursor = {"%o (cursor)", "(cursor)", .rank = RANK_INTERNAL};
static const struct part current = {"%o (current value)", "(current value)", .rank = RANK_BUILTIN,
                                    .remedy = DROP_IT};
static const struct part key = {"%o (current key)", "(current key)", .rank = RANK_BUILTIN, .remedy = DROP_IT};
static const struct part cache = {"%o (cache)", "(cache)", .rank = RANK_BUILTIN, .remedy = DROP_IT};
static const struct part callback = {
    "CallbackFilterIterator (callback)", "(callback)", .rank = RANK_BUILTIN,
    .remedy = "Give it a static closure, or drop the iterator when its loop is done."};
static const struct part subject = {"iterator (subject)", "(iterates)", .rank = RANK_INTERNAL};
static const struct part cached = {"iterator (current value)", "(current value)", .rank = RANK_INTERNAL};

static void walk_filter(struct walk *walk, const struct object *object)
{
    struct slot slot;
    struct place place = object_place(object, &callback);
    if (walk->php->layout->filter_is_inline) {
        walk_bound_callback(walk, place, address_add(object->slot.address, OUTER_EXTRA));
        return;
    }
    address_t record = peek_address(walk->php, object->slot.address, OUTER_EXTRA);
    if (walk_own(walk, record, CALLBACK_OBJECT + WORD, USE_STATE, &slot)) {
        walk_zval_at(walk, place, record, CALLBACK_CALLABLE);
        walk_object_at(walk, place, record, CALLBACK_OBJECT);
    }
}

static void walk_position(struct walk *walk, const struct object *object)
{
    struct php *php = walk->php;
    address_t start = object->slot.address;
    bool was_hidden = walk->hidden;
    walk->hidden |= !php->layout->collects_positions;
    if (!php->layout->destructor_drops_iterator || !(load_u32(object->header, HEADER_INFO) & INFO_DESTRUCTED))
        walk_object_at(walk, object_place(object, &cursor), start, OUTER_ITERATOR);
    walk_zval_at(walk, object_place(object, &current), start, OUTER_CURRENT);
    walk_zval_at(walk, object_place(object, &key), start, OUTER_KEY);
    walk->hidden = was_hidden;
}

void walk_outer_iterator(struct walk *walk, const struct object *object)
{
    struct php *php = walk->php;
    address_t start = object->slot.address;
    walk_zval_at(walk, object_place(object, &inner), start, OUTER_INNER);
    walk_position(walk, object);
    switch (peek_u32(php, start, OUTER_KIND)) {
    case OUTER_CACHING:
    case OUTER_RECURSIVE_CACHING:
        /* The children and the cache end the storage, after a string whose form has changed. */
        walk_zval_at(walk, object_place(object, &cache), start, object->class->prefix - 2 * ZVAL_SIZE);
        walk_zval_at(walk, object_place(object, &cache), start, object->class->prefix - ZVAL_SIZE);
        break;
    case OUTER_APPEND:
        walk_zval_at(walk, object_place(object, &inner), start, OUTER_EXTRA);
        walk_object_at(walk, object_place(object, &cursor), start, OUTER_APPEND_ITERATOR);
        break;
    case OUTER_FILTER:
    case OUTER_RECURSIVE_FILTER:
        walk_filter(walk, object);
        break;
    default:
        break;
    }
}

void walk_recursive_iterator(struct walk *walk, const struct object *object)
{
    struct php *php = walk->php;
    struct slot slot;
    uint64_t size = php->layout->recursive_level_size;
    address_t levels = peek_address(php, object->slot.address, RECURSIVE_LEVELS);
    uint32_t depth = peek_u32(php, object->slot.address, RECURSIVE_DEPTH);
    if (depth > INT32_MAX ||
        !walk_own(walk, levels, depth * size + LEVEL_OBJECT + ZVAL_SIZE, USE_STATE, &slot))
        return;
    for (uint64_t level = 0; level <= depth; level++) {
        walk_zval_at(walk, object_place(object, &inner), levels, level * size + LEVEL_OBJECT);
        walk_object_at(walk, object_place(object, &cursor), levels, level * size + LEVEL_ITERATOR);
    }
}

/* A class with property hooks is iterated by the engine, whatever built-in class it extends. */
static bool iterates_hooks(struct php *php, const struct object *iterator, const struct object *iterated)
{
    return php->hooked_iterator_maker.raw && iterator->slot.size == HOOKED_SIZE &&
           peek_address(php, iterated->class->address, php->layout->class.get_iterator).raw ==
               php->hooked_iterator_maker.raw;
}

void walk_engine_iterator(struct walk *walk, const struct object *object)
{
    struct php *php = walk->php;
    struct object iterated;
    if (object->slot.size < ITERATOR_CACHE)
        return;
    struct zval value = load_zval(object->header, ITERATOR_SUBJECT);
    address_t functions = load_address(object->header, ITERATOR_FUNCTIONS);
    /* Only the classes that we know are sure to be counted by their iterators, and those that the engine
     * iterates by calling their methods. */
    bool calls_methods = peek_address(php, functions, ITERATOR_VALID).raw == php->user_iterator_valid.raw;
    if (zval_type(value) != TYPE_OBJECT || !object_open(php, value.target, &iterated) ||
        (iterated.class->family == FAMILY_OPAQUE && !calls_methods &&
         !iterates_hooks(php, object, &iterated))) {
        foreign_add(walk, address_add(object->address, ITERATOR_SUBJECT),
                    object->slot.size - ITERATOR_SUBJECT, &c_storage_part);
        return;
    }
    walk->hidden = !php->layout->collects_iterators || !peek_address(php, functions, ITERATOR_COLLECT).raw;
    walk_value(walk, object_place(object, &subject), value);

    struct place place = object_place(object, &cached);
    if (iterates_hooks(php, object, &iterated)) {
        walk_zval_at(walk, place, object->address, HOOKED_PROPERTIES);
        walk_zval_at(walk, place, object->address, HOOKED_CURRENT - ZVAL_SIZE);
        walk_zval_at(walk, place, object->address, HOOKED_CURRENT);
    } else if (peek_address(php, functions, ITERATOR_INVALIDATE).raw == php->user_iterator_mark.raw ||
               iterated.class->family == FAMILY_PRIORITY_QUEUE) {
        if (object->slot.size >= ITERATOR_WITH_CURRENT_SIZE)
            walk_zval_at(walk, place, object->address, ITERATOR_CURRENT);
    } else if (iterated.class->iterator_caches && object->slot.size >= ITERATOR_CACHE + ZVAL_SIZE) {
        /* An iterator over a directory may point at its subject again, without a count. */
        if (load_u64(object->header, ITERATOR_CACHE) != value.target.raw)
            walk_zval_at(walk, place, object->address, ITERATOR_CACHE);
    }
}

void walk_internal_iterator(struct walk *walk, const struct object *object)
{
    if (object->slot.size >= INTERNAL_ITERATOR_INNER + WORD)
        walk_object_at(walk, object_place(object, &cursor), object->address, INTERNAL_ITERATOR_INNER);
}
