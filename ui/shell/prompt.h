/* Reads a line from the user, with readline's editing. */
#pragma once

#include "ui/session.h"

/* Completion takes class names from the session's capture. */
void prompt_init(const struct session *session);
void prompt_deinit(void);

/* Null when the user leaves; otherwise the caller frees it. Ctrl-C gives an empty line, and a paste may give
 * several in one. */
char *prompt_read(const char *prompt);
