/* Works out from a type object how its instances are read.
 *
 * tp_traverse is code, so it is recognised by its address. A class statement gives every class the same one,
 * which follows from the type's slots and flags. Any other belongs to the type that first has it, which must
 * be a known built-in. If it is not, that part of an instance is opaque. */
#pragma once

#include "inspector/python/core/peek.h"

/* Finds the tp_traverse of classes written in Python. False if the interpreter is not as it should be. */
bool py_classes_init(struct python *py);

struct py_class *py_find_class(struct python *py, address_t type);

/* Null if there is no type object at the address. The reader owns the result. */
static inline struct py_class *py_class_at(struct python *py, address_t type)
{
    struct py_class *class = py->class_cache[type.raw / SIZE_CLASS_STEP % CLASS_CACHE_SIZE];
    return class && class->address.raw == type.raw ? class : py_find_class(py, type);
}

/* Given our copy of an object's head. */
static inline struct py_class *py_class_in(struct python *py, const uint8_t *head)
{
    return py_class_at(py, load_address(head, py_offset(py, PyObject__ob_type)));
}

static inline struct py_class *py_class_of(struct python *py, address_t object)
{
    return py_class_at(py, py_pointer(py, object, PyObject__ob_type));
}
