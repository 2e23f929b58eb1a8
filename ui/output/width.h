/* Measures and wraps text by its display width on a terminal, in the current locale. */
#pragma once

#include "inspector/base/text.h"

/* One character of printable UTF-8. */
struct glyph {
    uint32_t code_point;
    size_t length; /* in bytes */
    int width;     /* in columns */
    bool escaped;  /* the locale cannot show the character, so it is written like \u{4e2d} */
};

#define GLYPH_ESCAPE_FORMAT "\\u{%x}"

bool locale_is_utf8(void);

/* The character that starts `text`, which is not empty. */
struct glyph glyph_at(const char *text);

size_t display_width(const char *text);

/* Word-wraps a line into pieces. Every piece gets the line's indentation. */
struct wrapper {
    const char *rest; /* set this and `columns`, and zero the others */
    size_t columns;
    size_t indent, pieces;
};

/* Appends the next piece, or returns false if none is left. An empty line has one piece. */
bool wrapper_next(struct wrapper *wrapper, struct text *piece);
