/* Reads lines from the user, with readline's editing, completion and history. */
#pragma once

#include "ui/session.h"

/* Completion takes class names from the session's capture. */
void prompt_init(const struct session *session);
void prompt_deinit(void);

/* Returns the input, which the caller frees, or null at the end of input. Ctrl-C gives an empty line, and a
 * paste may give several lines in one string. */
char *prompt_read(const char *prompt);

/* ---- completion.c: Tab completion of commands, options and option values ---- */

/* The session must last as long as readline is in use. */
void completion_install(const struct session *session);

/* ---- history.c: readline's history, in a private file under the XDG state folder ---- */

void history_load(void);

/* Adds a line and saves it at once, so that several shells can share the file and a killed shell loses
 * nothing. If the file cannot be written, the history lasts only as long as the shell. */
void history_remember(const char *line);
