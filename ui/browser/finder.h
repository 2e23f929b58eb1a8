/* Looks for text in the rows of a table that are not on any sheet. */
#pragma once

#include "ui/browser/compose.h"

#define NOT_FOUND UINT64_MAX
enum { QUERY_LIMIT = 200 };

struct query {
    char text[QUERY_LIMIT]; /* printable UTF-8, matched in any case of ASCII letters */
    bool backward;
};

/* Gives the first row of the stretch that matches, or going backward the last. In a list of objects, what
 * matches is part of a class or a state, a whole id, or the start of an address. */
bool find_row(struct session *session, const struct topic *topic, const struct stretch *stretch,
              const struct query *query, uint64_t *found, struct error *error);

/* Whether that rule is for this table, even for rows that are at hand. */
bool lists_objects(const char *command);
