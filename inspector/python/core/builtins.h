/* The types written in C whose references are known. Each row restates the type's tp_traverse, or for a type
 * that has none, what its tp_dealloc releases. A type's dictionary follows from its tp_dictoffset. */
#pragma once

#include "inspector/python/core/state.h"

struct builtin_field {
    enum offset_id offset;
    const char *name; /* as Python shows it, or else in braces. Null ends a list */
};

struct builtin {
    const char *name; /* its tp_name */
    /* A type of that name and another size is not this one. NO_OFFSET accepts any size, of a static type. */
    enum offset_id size;
    const struct builtin_field *fields, *inherited; /* either may be null */
    enum contents contents;
    enum node_kind kind;
    const char *remedy; /* for an attribute that holds one; or null */
};

/* Null if the type is not known. */
const struct builtin *py_builtin_named(const struct python *py, const char *name, uint64_t basic_size,
                                       bool is_static);
