/* Walks the values that objects hold. All objects keep properties in the same way; what else they hold
 * depends on the class's family. */
#pragma once

#include "inspector/php/core/classes.h"
#include "inspector/php/core/walk.h"

/* An object whose class is known, and which fits in its allocation. */
struct object {
    address_t address;
    const uint8_t *header;
    struct class *class;
    struct slot slot; /* the allocation, which starts with the C storage if the class has a prefix */
};

/* Reads the engine's table of lazy objects. */
void objects_init(struct php_heap *php);

/* Returns false if there is no valid object at `address`. */
bool object_open(struct php_heap *php, address_t address, struct object *object);

void walk_object(struct walk *walk, const struct object *object);
/* Walks everything that the object holds except its declared properties. */
void walk_beyond_slots(struct walk *walk, const struct object *object);

static inline struct zval slot_value(const uint8_t *header, uint32_t slot)
{
    return load_zval(header, zend_object__properties_table + (uint64_t)slot * sizeof_zval);
}

/* Walks a zend_fcall_info_cache that holds references to its object and its closure. */
void walk_fcall_cache(struct walk *walk, struct place place, address_t callback);

/* A place in the object's C storage. */
static inline struct place object_place(const struct object *object, const struct place_kind *kind)
{
    return (struct place){.kind = kind, .owner = object->class->built_in};
}
