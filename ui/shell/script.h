/* Reads a script's lines, which may end in LF, CR or CRLF, and converts them to UTF-8. */
#pragma once

#include "inspector/base/error.h"
#include "inspector/base/text.h"

#include <stdio.h>

enum script_encoding { SCRIPT_UTF8, SCRIPT_UTF16_LE, SCRIPT_UTF16_BE };

/* Set `input`, and zero the rest. */
struct script {
    FILE *input;
    struct text line;
    size_t number; /* the number of `line`, from 1 */
    bool after_return;
    enum script_encoding encoding;
};

enum script_step { SCRIPT_LINE, SCRIPT_ENDED, SCRIPT_UNREADABLE };

/* Never waits for input past the line's end, so that another program can drive the shell through a pipe. */
enum script_step script_next(struct script *script, struct error *error);
void script_deinit(struct script *script);
