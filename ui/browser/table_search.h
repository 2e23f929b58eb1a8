/* Searches a table's rows on the worker thread, including rows that no document has loaded. */
#pragma once

#include "ui/browser/compose.h"

#define NOT_FOUND UINT64_MAX
enum { QUERY_LIMIT = 200 };

struct query {
    char text[QUERY_LIMIT]; /* printable UTF-8; matching ignores ASCII case */
    bool backward;
};

/* Finds the first matching row in the range, or the last if the query goes backward. In a list of objects,
 * the query matches part of a class name or state, a whole id, or the start of an address. */
bool find_row(struct session *session, const struct route *route, const struct row_range *range,
              const struct query *query, uint64_t *found, struct error *error);

/* Whether the command's table is a list of objects. If so, even its loaded rows are searched with
 * find_row. */
bool lists_objects(const char *command);
