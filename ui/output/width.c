#include "ui/output/width.h"

#include <langinfo.h>
#include <stdio.h>
#include <string.h>
#include <wchar.h>

enum { LONGEST_CHARACTER = 4 };

bool locale_is_utf8(void)
{
    return strcmp(nl_langinfo(CODESET), "UTF-8") == 0;
}

struct glyph glyph_at(const char *text)
{
    struct glyph glyph = {.code_point = (unsigned char)*text, .length = 1, .width = 1};
    if (glyph.code_point >= ' ' && glyph.code_point <= '~')
        return glyph;
    size_t length = utf8_decode(text, strnlen(text, LONGEST_CHARACTER), &glyph.code_point);
    glyph.length = length ? length : 1;
    glyph.width = length && locale_is_utf8() ? wcwidth((wchar_t)glyph.code_point) : -1;
    glyph.escaped = glyph.width < 0;
    if (glyph.escaped)
        glyph.width = snprintf(NULL, 0, GLYPH_ESCAPE_FORMAT, glyph.code_point);
    return glyph;
}

size_t display_width(const char *text)
{
    size_t width = 0;
    while (*text) {
        struct glyph glyph = glyph_at(text);
        width += (size_t)glyph.width;
        text += glyph.length;
    }
    return width;
}

/* How many bytes fit in `columns`: whole words if at least one fits, and always at least one character. */
static size_t fitting_length(const char *text, size_t columns)
{
    size_t length = 0, words = 0, width = 0;
    while (text[length]) {
        struct glyph glyph = glyph_at(text + length);
        if (length && text[length] == ' ' && text[length - 1] != ' ')
            words = length;
        width += (size_t)glyph.width;
        if (length && width > columns)
            return words ? words : length;
        length += glyph.length;
    }
    return length;
}

bool wrapper_next(struct wrapper *wrapper, struct text *piece)
{
    if (!wrapper->pieces) {
        size_t indent = strspn(wrapper->rest, " ");
        wrapper->indent = indent < wrapper->columns / 2 ? indent : 0;
    }
    wrapper->rest += strspn(wrapper->rest, " ");
    if (wrapper->pieces++ && !*wrapper->rest)
        return false;
    size_t length = fitting_length(wrapper->rest, wrapper->columns - wrapper->indent);
    text_format(piece, "%*s%.*s", (int)wrapper->indent, "", (int)length, wrapper->rest);
    wrapper->rest += length;
    return true;
}
