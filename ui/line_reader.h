/* Reads the lines of a file that people edit. They may end in LF, CR or CRLF, and are converted to UTF-8. */
#pragma once

#include "inspector/base/error.h"
#include "inspector/base/text.h"

#include <stdio.h>

enum text_encoding { ENCODING_UTF8, ENCODING_UTF16_LE, ENCODING_UTF16_BE };

/* Set `input` and the nouns, and zero the rest. */
struct line_reader {
    FILE *input;
    const char *noun, *line_noun; /* for errors: "script" and "command" */
    struct text line;
    size_t number; /* the number of `line`, from 1 */
    bool after_return;
    enum text_encoding encoding;
};

enum line_step { LINE_READ, LINES_ENDED, LINE_UNREADABLE };

/* Never waits for input past the line's end, so that another program can drive the shell through a pipe. */
enum line_step line_reader_next(struct line_reader *reader, struct error *error);
void line_reader_deinit(struct line_reader *reader);
