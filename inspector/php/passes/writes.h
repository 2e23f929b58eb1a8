/* Finds the instructions of the compiled code that write to a property or a variable. write_scan.c reads one
 * function, and writes.c keeps the index of all functions and answers queries from it. */
#pragma once

#include "inspector/php/core/functions.h"
#include "inspector/php/passes/passes.h"

/* The first is the likeliest to make a value grow. */
enum write_kind {
    WRITE_APPEND, /* `$a[] = ...`, `$a[$key] = ...`, `$a .= ...`, array_push($a, ...) */
    WRITE_CALL,   /* `$a->attach(...)`, which is a write only if $a holds a built-in container */
    WRITE_ASSIGN, /* of anything but a constant */
    /* The rest are not writes, but calls of a function: see call_key. */
    WRITE_INVOKE,
    WRITE_INVOKE_CONSTANT, /* whose first argument is a constant */
};

struct write {
    uint64_t key; /* see variable_key */
    const struct function *function;
    address_t scope;    /* the class whose code this is, or null */
    address_t receiver; /* for a property: a class that the object is known to be an instance of, or null */
    uint32_t line;
    enum write_kind kind;
};

struct write_index {
    VECTOR(struct write) writes;     /* in order of key, once all functions are scanned */
    struct table classes;            /* the engine's class table */
    address_t frameless;             /* zend_flf_functions, or null before 8.4 */
    struct index_map class_by_name;  /* from the hash of a name in lower case to its place in `classes` */
    struct index_map declarer_count; /* from the hash of a name to how many classes declare it public */
};

struct property {
    address_t declarer; /* null if the class has no such property */
    uint32_t flags;
};

/* Looks a property up among those that a class declares or inherits. */
struct property class_find_property(struct php_heap *php, address_t class, struct string name);

/* Equal for equal variables. A property with a null owner stands for that name on an object of any class. */
uint64_t variable_key(struct php_heap *php, struct variable variable);

/* The key of the calls of a function or a method, whose name ignores case. */
uint64_t call_key(struct string name, bool is_method);

/* Appends the writes of a user function that runs in the class `scope`. Those to its own variables are left
 * out unless `with_locals` is set. */
void write_scan(struct php_heap *php, struct write_index *index, const struct function *function,
                address_t scope, bool with_locals);
