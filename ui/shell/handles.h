/* Short names for the rows of the last result: @1, @2 and so on. */
#pragma once

#include "ui/session.h"

typedef VECTOR(struct link) link_list;

struct handles {
    link_list links;
    uint32_t capture; /* the value of session->captures when the links were made */
};

/* Parses words as request_parse does, where a handle may stand for an OBJECT, a BLOCK or the NAME of a class.
 * A handle in the place of the command opens its row. The request's text lasts as long as the words and the
 * session's capture. */
bool handles_parse(const struct handles *handles, const struct session *session, char *const *words,
                   size_t count, struct request *request, struct error *error);

bool is_handle(const char *word);
