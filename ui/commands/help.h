/* Formats commands and options. Shared by `help` and the manual page, so that the two agree. */
#pragma once

#include "inspector/base/text.h"
#include "ui/request.h"

/* Appends "-o, --output FILE", or only "-o FILE" unless `both_names` is set. */
void append_option(struct text *text, enum option option, bool both_names);

/* "unknot snapshot TARGET -o FILE [OPTIONS]" */
void append_usage(struct text *usage, const struct command *command, enum origin origin);
