/* What references are called in Python's words, how readily they are cut, and the advice for that. */
#pragma once

#include "inspector/python/core/code.h"

void py_labels_init(struct python *py);

/* "Item.order". `name` is a string in the target, or null if only `text` is known. */
label_id py_attribute_label(struct python *py, const struct py_class *class, address_t name,
                            const char *text);
/* A field of a type written in C. One whose name is in braces is not visible from Python. */
label_id py_field_label(struct python *py, const struct py_class *class, const char *name, bool is_traversed);

/* An entry of a dictionary that has this role; NO_LABEL if the key is no string. */
label_id py_namespace_label(struct python *py, uint32_t role, address_t key);
/* The class's `element_label`, with the key if that is a name from the source. */
label_id py_entry_label(struct python *py, struct py_class *class, address_t key);

/* The labels that each class has, which are made on first use. */
label_id py_element_label(struct python *py, struct py_class *class);
label_id py_key_label(struct python *py, struct py_class *class);
label_id py_storage_label(struct python *py, struct py_class *class);
/* For the references by which every class leads back to itself. */
label_id py_own_class_label(struct python *py, struct py_class *class);

enum variable_holder { HELD_BY_FRAME, HELD_BY_GENERATOR, HELD_BY_CELL };

/* "failure in attempt()", or for a cell "visit, captured in walk()". The advice depends on the value. */
label_id py_variable_label(struct python *py, const struct py_code *code, uint32_t index,
                           enum variable_holder holder, address_t value);

/* The same reference, from an object that gc.freeze() has hidden from the collector. */
label_id py_frozen_label(struct python *py, label_id label);
