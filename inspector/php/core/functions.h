/* What the reader knows of a function: its name and place, and how its frames are laid out. */
#pragma once

#include "inspector/php/core/places.h"

#define NO_TYPE UINT32_MAX
#define NO_OP UINT32_MAX

struct function {
    /* These three identify the function. Closures made from it are copies that share all three. */
    address_t ops, scope, name_string;
    address_t record; /* the zend_op_array of the first copy that was read */
    bool is_user;
    const char *name;     /* "Feed::read", "{closure}", "{main}" */
    const char *file;     /* null for a built-in function */
    const char *position; /* "src/Feed.php:12", or null for a built-in function */
    struct owner owner;   /* "Feed::read()" */
    uint32_t parameter_count, variable_count, temporary_count, op_count, range_count, try_count;
    address_t variables, ranges, tries;
    type_id closure_type, generator_type; /* NO_TYPE until first needed */
};

/* Null, with a warning, if there is no function at `address`. */
struct function *function_at(struct php_heap *php, address_t address);

/* The $this that a closure has bound, if its type is IS_OBJECT. */
struct zval closure_this(struct php_heap *php, address_t closure);

/* A closure's name starts with its namespace, or since 8.4 ends with its position. */
bool name_is_of_closure(struct string name);

/* The number of the function's instruction at `op`, or NO_OP. */
uint32_t function_op_number(const struct function *function, address_t op);

/* Returns the node type of the closures or generators that run `function`. Each function gets its own type,
 * so that its cycles are reported as a separate shape. */
type_id function_type(struct php_heap *php, const struct function *function, const char *class,
                      type_id *cached);

void functions_deinit(struct php_heap *php);
