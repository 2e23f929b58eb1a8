/* Code objects and modules: what they are called, and where their source is. */
#pragma once

#include "inspector/python/abi/bytecode.h"
#include "inspector/python/core/peek.h"

/* Null if there is no code object at the address. The reader owns the result. */
struct py_code *py_code_at(struct python *py, address_t address);

/* The name of one of the code's variables, and its CO_FAST_ flags. */
address_t py_variable_name(struct python *py, const struct py_code *code, uint32_t index);
uint8_t py_variable_flags(struct python *py, const struct py_code *code, uint32_t index);

struct decoder py_decoder(struct python *py, address_t code);
/* The line of the instruction at an address. */
uint32_t py_line_at(struct python *py, const struct py_code *code, address_t instruction);

/* A qualified name without the functions that it is nested in. */
const char *without_enclosing_functions(const char *qualified_name);
/* Whether the file is of the standard library or of an installed package. */
bool is_library_file(const char *file);

/* Adds a module unless it is known, and returns its index; INDEX_NONE if it has no dictionary. `name` is its
 * key in sys.modules, or null if it is not there. */
uint32_t py_add_module(struct python *py, address_t object, const char *name);
/* Null unless sys.modules has it. Valid until the next module is added. */
const struct py_module *py_module_named(const struct python *py, const char *name);
