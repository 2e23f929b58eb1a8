/* The commands that only the shell has. */
#pragma once

#include "ui/output/report.h"

enum builtin { BUILTIN_REFRESH, BUILTIN_QUIT, BUILTIN_EXIT, BUILTIN_NONE };

/* Indexed by `enum builtin`, and null-terminated. */
extern const char *const builtin_names[];

enum builtin builtin_named(const char *name);

void say_builtin(struct report *report, enum builtin builtin);
/* Writes the part of `help` that follows the commands from command_table. */
void say_shell_help(struct report *report);
