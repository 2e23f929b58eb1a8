/* What the graph calls the runtime's types and edges, and the advice that goes with each. */
#pragma once

#include "inspector/immix/state.h"

/* Fills the types and labels that no class declares. */
void name_builtins(struct immix *immix);

/* Reads the class with this number, which is at most the anchor's last, and gives it a type. */
void read_class(struct immix *immix, const struct remote_runtime *runtime, uint32_t number);
/* Never null. It lives in the image. */
const char *field_name(struct immix *immix, const struct remote_class *type, uint32_t field);
/* Makes the label of a field, and keeps it in the class. */
label_id make_field_label(struct immix *immix, struct remote_class *type, uint32_t field);
/* The label of a dict's value. A static string is a key that the source spells out. */
label_id entry_label(struct immix *immix, uk_value key);

/* Appends a value that is no node as source would write it, or the start of a string. False for the rest. */
bool append_literal(struct immix *immix, uk_value value, struct text *text);
