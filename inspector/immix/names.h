/* What the graph calls the runtime's types and edges, and the advice that goes with each. */
#pragma once

#include "inspector/immix/state.h"

/* Fills the types and labels that no class declares. */
void name_builtins(struct immix *immix);

/* Reads the class with this number, which is at most the anchor's last, and gives it a type. */
void read_class(struct immix *immix, const struct remote_runtime *runtime, uint32_t number);
/* Never null. The image owns the string. */
const char *field_name(struct immix *immix, const struct remote_class *type, uint32_t field);
/* Makes the label of a field, and keeps it in the class. Data fields are numbered after the others. */
label_id make_field_label(struct immix *immix, struct remote_class *type, uint32_t field);
/* The label of the edge to a dict's value. It includes the key if that is a static string, since the source
 * code spells such a key out. */
label_id entry_label(struct immix *immix, uk_value key);

/* Appends a scalar as a source literal, the start of a string, or a description of a static array. Returns
 * false for any other value. */
bool append_literal(struct immix *immix, uk_value value, struct text *text);
