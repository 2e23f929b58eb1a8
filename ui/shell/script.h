/* Reads the lines of a script, whichever way they end. */
#pragma once

#include "inspector/base/error.h"
#include "inspector/base/text.h"

#include <stdio.h>

/* Set `input`, and zero the rest. */
struct script {
    FILE *input;
    struct text line;
    size_t number; /* of that line, from 1 */
    bool after_return;
};

enum script_step { SCRIPT_LINE, SCRIPT_ENDED, SCRIPT_UNREADABLE };

/* Reads nothing past the line's end, so another program can hold a conversation through a pipe. */
enum script_step script_next(struct script *script, struct error *error);
void script_deinit(struct script *script);
