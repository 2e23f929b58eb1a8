/* Words for the places where values are kept: labels for edges, and names for fields and roots. */
#pragma once

#include "inspector/php/core/peek.h"

/* A kind of place. In its text, %o stands for the owner, %m for the member and * for the key. */
struct place_kind {
    const char *name, *step, *access; /* as in a label. Without an `access`, it is the step in braces */
    enum label_rank rank;
    const char *remedy; /* null for a property, whose remedy depends on what it holds */
    bool member_is_key; /* places that differ only in their member are one in shapes and cuts */
    bool is_readonly;   /* a property that cannot be cleared */
    bool is_key;        /* as in a label */
    bool unlisted;      /* it is no field to show */
    bool may_be_stale;  /* in a frame that is running, it may hold what is no longer there */
};

/* `value` is what the place holds. The first value that is seen there decides the remedy. */
label_id place_label(struct php_heap *php, const struct place *place, struct zval value);

/* Appends one of the part's texts, filled in and escaped. */
void place_append(struct php_heap *php, const struct place *place, const char *pattern, struct text *text);

void key_append(struct php_heap *php, struct key key, struct text *text);

/* Appends the start of a string, quoted and escaped. */
void string_append_quoted(struct string string, struct text *text);

/* ---- remedies.c ----
 * What to tell a developer who is to cut a property. It depends on what the property holds. */

/* The text lasts as long as the graph. */
const char *property_remedy(struct php_heap *php, struct zval value, bool is_readonly);
