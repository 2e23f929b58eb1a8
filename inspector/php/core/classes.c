#include "inspector/php/core/classes.h"

#include <inttypes.h>

/* Built-in classes whose C storage is known. An object's family comes from the nearest of its class and
 * ancestors that is listed here. */
static const struct known_class {
    const char *name; /* a final '*' stands for any ending */
    enum family family;
    uint32_t least_prefix;
    bool iterator_caches;
} known_classes[] = {
    {"Closure", FAMILY_CLOSURE, 0, false},
    {"Generator", FAMILY_GENERATOR, 0, false},
    {"Fiber", FAMILY_FIBER, 0, false},
    {"WeakReference", FAMILY_WEAK_REFERENCE, WORD, false},
    {"WeakMap", FAMILY_WEAK_MAP, sizeof_zend_array, false},
    {"Reflection*", FAMILY_REFLECTION, reflection_object__zo, false},
    {"ArrayObject", FAMILY_ARRAY, sizeof_zval, false},
    {"ArrayIterator", FAMILY_ARRAY, sizeof_zval, false},
    {"SplFixedArray", FAMILY_FIXED_ARRAY, spl_fixedarray__elements + WORD, false},
    {"SplDoublyLinkedList", FAMILY_LIST, WORD, false},
    {"SplHeap", FAMILY_HEAP, WORD, false},
    {"SplPriorityQueue", FAMILY_PRIORITY_QUEUE, WORD, false},
    {"SplObjectStorage", FAMILY_OBJECT_STORAGE, sizeof_zend_array, false},
    {"MultipleIterator", FAMILY_OBJECT_STORAGE, sizeof_zend_array, false},
    {"IteratorIterator", FAMILY_DUAL_ITERATOR, spl_dual_it_object__std, false},
    {"RecursiveIteratorIterator", FAMILY_RECURSIVE_ITERATOR, spl_recursive_it_object__level + WORD, false},
    {"__iterator_wrapper", FAMILY_ENGINE_ITERATOR, 0, false},
    {"InternalIterator", FAMILY_INTERNAL_ITERATOR, 0, false},
    {"FilesystemIterator", FAMILY_DATA_ONLY, 0, true},
    {"SplFileObject", FAMILY_OPAQUE, 0, false},
    {"SplFileInfo", FAMILY_DATA_ONLY, 0, false},
    {"DatePeriod", FAMILY_DATA_ONLY, 0, true},
    {"DateTime*", FAMILY_DATA_ONLY, 0, false},
    {"DateInterval", FAMILY_DATA_ONLY, 0, false},
    {"HashContext", FAMILY_DATA_ONLY, 0, false},
    {"Random\\*", FAMILY_DATA_ONLY, 0, false},
};

static const struct known_class *known_class_named(struct string name)
{
    for (size_t i = 0; i < sizeof known_classes / sizeof *known_classes; i++) {
        const char *known = known_classes[i].name;
        size_t length = strcspn(known, "*");
        if ((known[length] ? name.length >= length : name.length == length) &&
            memcmp(name.bytes, known, length) == 0)
            return &known_classes[i];
    }
    return NULL;
}

/* Whether the class's oldest ancestor is the script's own, or one whose objects have the standard handlers.
 */
static bool has_no_storage(struct php_heap *php, address_t class)
{
    for (address_t parent; (parent = pointer_at(php->image, class, zend_class_entry__parent)).raw &&
                           php_charge_steps(php, STEPS_PER_EDGE);)
        class = parent;
    const char *name = string_at(php->image, pointer_at(php->image, class, zend_class_entry__name));
    return byte_at(php->image, class, zend_class_entry__type) == ZEND_USER_CLASS ||
           (name &&
            (strcmp(name, "stdClass") == 0 || strcmp(name, "Exception") == 0 || strcmp(name, "Error") == 0));
}

void classes_find_standard_handlers(struct php_heap *php)
{
    for (node_id node = php->first_node; !php->process->standard_handlers.raw && php_has_object(php, node);
         node++) {
        address_t object = php->graph->address[node];
        if (has_no_storage(php, pointer_at(php->image, object, zend_object__ce)))
            php->process->standard_handlers = pointer_at(php->image, object, zend_object__handlers);
    }
}

static bool same_handler(struct php_heap *php, address_t handlers, uint64_t offset)
{
    return peek_address(php, handlers, offset).raw ==
           peek_address(php, php->process->standard_handlers, offset).raw;
}

static void find_family(struct php_heap *php, struct class *class)
{
    class->built_in = class->owner;
    class->has_get_gc = !same_handler(php, class->handlers, php->layout->zend_object_handlers__get_gc);
    /* An object with the standard free_obj handler and no C storage holds nothing but its properties. */
    if (!class->prefix && same_handler(php, class->handlers, zend_object_handlers__free_obj))
        return;
    class->family = FAMILY_OPAQUE;
    for (address_t at = class->address; at.raw && php_charge_steps(php, STEPS_PER_EDGE);
         at = peek_address(php, at, zend_class_entry__parent)) {
        if (peek_u8(php, at, zend_class_entry__type) == ZEND_USER_CLASS)
            continue;
        const struct known_class *known =
            known_class_named(peek_string(php, peek_address(php, at, zend_class_entry__name)));
        if (known && class->prefix >= known->least_prefix) {
            class->family = known->family;
            class->iterator_caches = known->iterator_caches;
            class->built_in = class_owner(php, at);
            return;
        }
    }
}

#define CLASS_AT "class at "

static const char *class_position(struct php_heap *php, address_t class)
{
    if (peek_u8(php, class, zend_class_entry__type) != ZEND_USER_CLASS)
        return NULL;
    return names_format(
        &php->graph->names, CLASS_AT "%s:%" PRIu32,
        peek_name(php, peek_address(php, class, php->layout->zend_class_entry__info__user__filename)),
        peek_u32(php, class, php->layout->zend_class_entry__info__user__line_start));
}

struct owner class_owner(struct php_heap *php, address_t class)
{
    return (struct owner){peek_name(php, peek_address(php, class, zend_class_entry__name)),
                          class_position(php, class), class};
}

static struct class *read_class(struct php_heap *php, address_t address, address_t handlers, uint64_t size)
{
    const uint8_t *entry = php_view(php, address, php->layout->zend_class_entry__function_table);
    const uint8_t *table = php_view(php, handlers, zend_object_handlers__free_obj);
    if (!entry || entry[zend_class_entry__type] > ZEND_USER_CLASS) {
        php_bad_pointer(php, address);
        return NULL;
    }
    uint32_t slot_count = load_u32(entry, php->layout->zend_class_entry__default_properties_count),
             prefix = table ? load_u32(table, zend_object_handlers__offset) : 0;
    uint64_t least_size =
        (uint64_t)prefix + zend_object__properties_table + (uint64_t)slot_count * sizeof_zval;
    if (!table || least_size > size) {
        php_bad_pointer(php, table ? address : handlers);
        return NULL;
    }
    if (!peek_string(php, load_address(entry, zend_class_entry__name)).length ||
        !php_charge_steps(php, STEPS_PER_NAME + slot_count)) {
        php_bad_pointer(php, load_u64(entry, zend_class_entry__name)
                                 ? load_address(entry, zend_class_entry__name)
                                 : address);
        return NULL;
    }

    struct class *class = malloc(sizeof *class + slot_count * sizeof *class->slots);
    if (!class || !VECTOR_PUSH(&php->classes, class)) {
        free(class);
        php->failed = true;
        return NULL;
    }
    *class = (struct class){.address = address,
                            .handlers = handlers,
                            .prefix = prefix,
                            .slot_count = slot_count,
                            .least_size = least_size,
                            .has_guards = load_u32(entry, zend_class_entry__ce_flags) &
                                          php->layout->ZEND_ACC_USE_GUARDS,
                            .owner = class_owner(php, address)};
    memset(class->slots, 0xff, slot_count * sizeof *class->slots);
    return class;
}

static struct class *find_class(struct php_heap *php, address_t address, address_t handlers, uint64_t size)
{
    uint64_t key = hash_next(address.raw, handlers.raw);
    for (uint32_t index; (index = index_map_get(&php->class_index, key)) != INDEX_NONE; key++) {
        struct class *class = php->classes.items[index];
        if (class->address.raw == address.raw && class->handlers.raw == handlers.raw)
            return class;
    }
    struct class *class = php->reading ? read_class(php, address, handlers, size) : NULL;
    if (!class)
        return NULL;
    php->failed |= !index_map_put(&php->class_index, key, (uint32_t)php->classes.count - 1);
    find_family(php, class);
    class->type = graph_type(
        php->graph,
        &(struct node_type){.kind = NODE_OBJECT,
                            .name = class->owner.name,
                            .where = class->owner.where ? class->owner.where + strlen(CLASS_AT) : NULL,
                            .opaque = class->family == FAMILY_OPAQUE});
    return class;
}

struct class *class_of(struct php_heap *php, const uint8_t *header, uint64_t size)
{
    struct class *class = class_recent(php, header);
    if (!class)
        class = find_class(php, load_address(header, zend_object__ce),
                           load_address(header, zend_object__handlers), size);
    return *class_cache_entry(php, header) = class;
}

struct place class_slot_place(struct php_heap *php, const struct class *class, uint32_t slot)
{
    static const struct place_kind declared = {"%o::$%m", "$%m", "->%m", RANK_DECLARED,
                                               .variable = VARIABLE_PROPERTY};
    static const struct place_kind readonly = {
        "%o::$%m", "$%m", "->%m", RANK_DECLARED, .is_readonly = true, .variable = VARIABLE_PROPERTY};
    static const struct place_kind built_in = {
        "%o::$%m", "$%m", "->%m", RANK_BUILTIN,
        .remedy = "Keep what the object says, rather than the object itself."};
    static const struct place_kind trace = {
        "%o::$%m", "$%m", "->%m", RANK_BUILTIN,
        .remedy = "Set zend.exception_ignore_args=1, so that stack traces hold no arguments."};
    static const struct place_kind nameless = {"%o (slot *)", "slot *", .rank = RANK_INTERNAL};

    address_t properties =
        peek_address(php, class->address, php->layout->zend_class_entry__properties_info_table);
    address_t property = peek_address(php, properties, (uint64_t)slot * WORD);
    if (!property.raw)
        return (struct place){.kind = &nameless, .owner = class->owner, .key = {KEY_INDEX, slot}};

    address_t declarer = peek_address(php, property, php->layout->zend_property_info__ce);
    struct place place = {
        .kind =
            peek_u32(php, property, zend_property_info__flags) & ZEND_ACC_READONLY ? &readonly : &declared,
        .owner = declarer.raw == class->address.raw ? class->owner : class_owner(php, declarer),
        .member = peek_address(php, property, zend_property_info__name)};
    if (!place.owner.where)
        place.kind =
            string_is(string_unmangled(peek_string(php, place.member)), "trace") ? &trace : &built_in;
    return place;
}

void classes_deinit(struct php_heap *php)
{
    for (size_t i = 0; i < php->classes.count; i++)
        free(php->classes.items[i]);
    VECTOR_FREE(&php->classes);
    index_map_deinit(&php->class_index);
}
