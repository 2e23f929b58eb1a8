/* What the reader knows of a class: its name, its slots, and which built-in structure its objects have. */
#pragma once

#include "inspector/php/core/places.h"

enum family {
    FAMILY_PLAIN,     /* nothing but properties */
    FAMILY_DATA_ONLY, /* C storage that holds no value */
    FAMILY_OPAQUE,    /* C storage that may */
    FAMILY_CLOSURE,
    FAMILY_GENERATOR,
    FAMILY_FIBER,
    FAMILY_WEAK_REFERENCE,
    FAMILY_WEAK_MAP,
    FAMILY_REFLECTION,
    FAMILY_ARRAY,
    FAMILY_FIXED_ARRAY,
    FAMILY_LIST,
    FAMILY_HEAP,
    FAMILY_PRIORITY_QUEUE,
    FAMILY_OBJECT_STORAGE,
    FAMILY_DUAL_ITERATOR,
    FAMILY_RECURSIVE_ITERATOR,
    FAMILY_ENGINE_ITERATOR,
    FAMILY_INTERNAL_ITERATOR,
};

struct class
{
    address_t address, handlers;
    uint32_t prefix; /* how much C storage stands before the object */
    uint32_t slot_count;
    uint64_t least_size; /* of an object's allocation */
    type_id type;
    enum family family;
    bool has_guards;      /* a slot after the last keeps __get() and the like from calling themselves */
    bool has_get_gc;      /* PHP's collector has a way into the C storage */
    bool iterator_caches; /* its iterator holds the current value */
    struct owner owner;
    struct owner built_in; /* the ancestor that the family is named for */
    struct class_slot {
        label_id label;  /* NO_LABEL until it is needed */
        uint32_t stride; /* see node_of_nearby */
    } slots[];
};

/* The class of the object with this header, in an allocation of `size` bytes. Null, with a warning, if it has
 * none. */
struct class *class_of(struct php_heap *php, const uint8_t *header, uint64_t size);

static inline struct class **class_cache_entry(struct php_heap *php, const uint8_t *header)
{
    return &php->recent_classes[load_u64(header, zend_object__ce) / WORD % RECENT_CLASSES];
}

/* The same if it was asked for lately; otherwise null. */
static inline struct class *class_recent(struct php_heap *php, const uint8_t *header)
{
    struct class *class = *class_cache_entry(php, header);
    return class && class->address.raw == load_u64(header, zend_object__ce) &&
                   class->handlers.raw == load_u64(header, zend_object__handlers)
               ? class
               : NULL;
}

struct owner class_owner(struct php_heap *php, address_t class);
struct place class_slot_place(struct php_heap *php, const struct class *class, uint32_t slot);

void classes_deinit(struct php_heap *php);
