/* The commands that only the shell has. */
#pragma once

#include "ui/output/report.h"

enum builtin { BUILTIN_REFRESH, BUILTIN_QUIT, BUILTIN_EXIT, BUILTIN_NONE };

/* By `enum builtin`, and ending with null. */
extern const char *const builtin_names[];

enum builtin builtin_named(const char *name);

/* Whether a command of the table can be run from the shell. */
struct command;
bool runs_in_shell(const struct command *command);

void say_builtin(struct report *report, enum builtin builtin);
/* What follows the table's commands in `help`. */
void say_shell_help(struct report *report);
