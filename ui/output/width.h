/* How much room text takes on a terminal, in the locale that is set. */
#pragma once

#include "inspector/base/text.h"

/* One character of printable UTF-8. */
struct glyph {
    uint32_t code_point;
    size_t length; /* in bytes */
    int width;     /* in columns */
    bool spelled;  /* the locale cannot show it, so it stands as \u{4e2d} */
};

#define GLYPH_SPELLING "\\u{%x}"

bool locale_is_utf8(void);

/* The character that starts `text`, which is not empty. */
struct glyph glyph_at(const char *text);

size_t display_width(const char *text);

/* Breaks a line at spaces. The pieces after the first are indented as the line is. */
struct wrapper {
    const char *rest; /* set this and `columns`, and zero the others */
    size_t columns;
    size_t indent, pieces;
};

/* Appends the next piece. False after the last; an empty line has one. */
bool wrapper_next(struct wrapper *wrapper, struct text *piece);
