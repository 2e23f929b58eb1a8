/* How help writes commands and options, for the manual page to write them the same. */
#pragma once

#include "inspector/base/text.h"
#include "ui/request.h"

/* "-o, --output FILE"; or with one name, the shorter. */
void append_option(struct text *text, enum option option, bool both_names);

/* "unknot snapshot TARGET -o FILE [OPTIONS]" */
void append_usage(struct text *usage, const struct command *command, enum origin origin);
