/* What the reader knows of a class: its name, its slots, and which built-in structure its objects have. */
#pragma once

#include "inspector/php/places.h"

enum family {
    FAMILY_PLAIN,  /* nothing but properties */
    FAMILY_INERT,  /* C storage that holds no value */
    FAMILY_OPAQUE, /* C storage that may */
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
    FAMILY_OUTER_ITERATOR,
    FAMILY_RECURSIVE_ITERATOR,
    FAMILY_ENGINE_ITERATOR,
    FAMILY_INTERNAL_ITERATOR,
};

#define NO_LABEL UINT32_MAX

struct class
{
    address_t address, handlers;
    uint32_t prefix; /* how much C storage stands before the object */
    uint32_t slot_count;
    uint64_t least_size; /* of an object's allocation */
    type_id type;
    enum family family;
    bool collected;       /* PHP's collector has a way into the C storage */
    bool iterator_caches; /* its iterator holds the current value */
    struct owner owner;
    struct owner built_in; /* the ancestor that the family is named for */
    label_id labels[];     /* for each slot; NO_LABEL until it is needed */
};

/* Null, with a warning, unless the two make a class whose objects fit in `size` bytes. */
struct class *class_find(struct php *php, address_t address, address_t handlers, uint64_t size);

/* `header` is the object's, in an allocation of `size` bytes. */
static inline struct class *class_of(struct php *php, const uint8_t *header, uint64_t size)
{
    address_t address = load_address(header, OBJECT_CLASS), handlers = load_address(header, OBJECT_HANDLERS);
    struct class **recent = &php->recent_classes[address.raw / WORD % RECENT_CLASSES];
    if (!*recent || (*recent)->address.raw != address.raw || (*recent)->handlers.raw != handlers.raw)
        *recent = class_find(php, address, handlers, size);
    return *recent;
}

struct owner class_owner(struct php *php, address_t class);
struct place class_slot_place(struct php *php, const struct class *class, uint32_t slot);

void classes_deinit(struct php *php);
