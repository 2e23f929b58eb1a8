/* Names the places where values are kept: it makes the labels of edges, and the names of fields and roots. */
#pragma once

#include "inspector/php/core/peek.h"

/* The `kind` of a `struct variable`. Its `owner` is the declaring class of a property, and the instructions
 * of the function for a local. A function's static and captured variables count as locals. */
enum variable_kind {
    VARIABLE_NONE,
    VARIABLE_PROPERTY,
    VARIABLE_STATIC_PROPERTY,
    VARIABLE_GLOBAL,
    VARIABLE_LOCAL,
    /* The engine's own lists, to which a script adds by calling a function. */
    LIST_OF_SHUTDOWN_FUNCTIONS,
    LIST_OF_AUTOLOADERS,
    LIST_OF_TICK_FUNCTIONS,
    LIST_OF_OUTPUT_HANDLERS,
    LIST_OF_ERROR_HANDLERS,
    LIST_OF_EXCEPTION_HANDLERS,
    LIST_OF_CONSTANTS,
    LIST_OF_CONTEXTS,
    LIST_OF_FILTERS,
    LIST_OF_WRAPPERS,
    VARIABLE_KINDS,
};

/* A kind of place, such as a declared property or an array element. In its texts, %o stands for the owner, %m
 * for the member and * for the key. */
struct place_kind {
    /* As in `struct label`. If `access` is null, the step in braces is used. */
    const char *name, *step, *access;
    enum label_rank rank;
    const char *remedy; /* null for a property, whose remedy depends on what it holds */
    /* Places that differ only in their member count as the same in shapes and cuts. */
    bool member_is_key;
    bool is_readonly; /* a property that cannot be cleared */
    bool is_key;      /* as in `struct label` */
    bool unlisted;    /* not listed among a node's fields */
    /* In a running frame, the place may still point at a value that has been released. */
    bool may_be_stale;
    enum variable_kind variable;
};

static inline struct variable place_variable(const struct php_heap *php, const struct place *place)
{
    return (struct variable){place->kind->variable, php->index, place->owner.address, place->member};
}

/* Returns the label for edges from `place`. `value` is what the place holds; the first value seen there
 * decides the label's remedy. */
label_id place_label(struct php_heap *php, const struct place *place, struct zval value);

/* Appends `pattern`, one of the texts of the place's kind, with its placeholders filled in and escaped. */
void place_append(struct php_heap *php, const struct place *place, const char *pattern, struct text *text);

void key_append(struct php_heap *php, struct key key, struct text *text);

/* Appends the start of a string, quoted and escaped. */
void string_append_quoted(struct string string, struct text *text);

/* ---- remedies.c ----
 * Advice on how to cut a property, which depends on what the property holds, and on the engine's lists. */

/* Null for a variable of the script. */
const char *list_remedy(enum variable_kind list);

/* The text lasts as long as the graph. */
const char *property_remedy(struct php_heap *php, struct zval value, bool is_readonly);
