/* What the reader knows of a class: its name, its slots, and which built-in structure its objects have. */
#pragma once

#include "inspector/php/core/places.h"

enum family {
    FAMILY_PLAIN,     /* nothing but properties */
    FAMILY_DATA_ONLY, /* C storage that holds no PHP value */
    FAMILY_OPAQUE,    /* C storage of unknown layout, which may hold PHP values */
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
    uint32_t prefix; /* the bytes of C storage that come before the zend_object */
    uint32_t slot_count;
    uint64_t least_size; /* of an object's allocation */
    /* The usual size of the type, once a plain object of that size has passed all checks; otherwise 0. */
    uint32_t plain_size;
    type_id type;
    enum family family;
    /* An extra property slot holds the recursion guards of __get() and the like. */
    bool has_guards;
    /* The class has its own get_gc handler, through which PHP's collector can see the C storage. */
    bool has_get_gc;
    bool iterator_caches; /* the class's iterator holds a reference to the current value */
    struct owner owner;
    struct owner built_in; /* the built-in ancestor that decided `family` */
    struct class_slot {
        label_id label;  /* NO_LABEL until it is needed */
        uint32_t stride; /* see node_of_predicted */
    } slots[];
};

/* Returns the class of the object with this header, whose allocation has `size` bytes. Returns null, with a
 * warning, if the header points at no valid class. */
struct class *class_of(struct php_heap *php, const uint8_t *header, uint64_t size);

static inline struct class **class_cache_entry(struct php_heap *php, const uint8_t *header)
{
    return &php->recent_classes[load_u64(header, zend_object__ce) / WORD % RECENT_CLASSES];
}

/* Like class_of, but looks only in the cache of recent classes. Returns null on a miss. */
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

/* In a build without symbols, takes `standard_handlers` from an object that has them. */
void classes_find_standard_handlers(struct php_heap *php);

void classes_deinit(struct php_heap *php);
