/* Streams JSON into a report, a line for each member of the top object and of its lists.
 * These do nothing in a text report. `key` is a literal, or null inside an array. */
#pragma once

#include "ui/output/report.h"

void json_object(struct report *report, const char *key);
void json_array(struct report *report, const char *key);
/* Closes the innermost object or array. */
void json_end(struct report *report);

/* A null string is written as null. */
void json_string(struct report *report, const char *key, const char *string);
void json_strings(struct report *report, const char *key, const char *const *items, size_t count);
void json_count(struct report *report, const char *key, uint64_t count);
void json_change(struct report *report, const char *key, int64_t change);
void json_milliseconds(struct report *report, const char *key, uint64_t nanoseconds);
void json_flag(struct report *report, const char *key, bool flag);
void json_address(struct report *report, const char *key, address_t address);
void json_null(struct report *report, const char *key);

/* Appends any bytes as a JSON string of printable text, with its quotes. */
void json_quote(struct text *out, const char *string);
