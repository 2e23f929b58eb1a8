#include "ui/line_reader.h"

#include <errno.h>
#include <string.h>

enum {
    LONGEST_LINE = 16 << 20,
    HIGH_SURROGATES = 0xd800,
    LOW_SURROGATES = 0xdc00,
    SURROGATE_BITS = 10,
    INVALID_UTF16 = EOF - 1, /* an incomplete UTF-16 character */
};

static int read_code_unit(struct line_reader *reader)
{
    int first = getc(reader->input);
    if (first == EOF || reader->encoding == ENCODING_UTF8)
        return first;
    int second = getc(reader->input);
    return second == EOF                           ? INVALID_UTF16
           : reader->encoding == ENCODING_UTF16_LE ? second << 8 | first
                                                   : first << 8 | second;
}

static bool is_surrogate(int unit, int range)
{
    return unit >= range && unit < range + (1 << SURROGATE_BITS);
}

/* Reads one byte of a UTF-8 text, or one whole code point of a UTF-16 text. */
static int read_character(struct line_reader *reader)
{
    int high = read_code_unit(reader);
    if (!is_surrogate(high, HIGH_SURROGATES))
        return is_surrogate(high, LOW_SURROGATES) ? INVALID_UTF16 : high;
    int low = read_code_unit(reader);
    return is_surrogate(low, LOW_SURROGATES)
               ? 0x10000 + ((high - HIGH_SURROGATES) << SURROGATE_BITS) + (low - LOW_SURROGATES)
               : INVALID_UTF16;
}

static void append_character(struct line_reader *reader, int character)
{
    static const int leads[] = {0, 0xc0, 0xe0, 0xf0};
    int more = reader->encoding == ENCODING_UTF8
                   ? 0
                   : (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
    text_append_bytes(&reader->line, &(char){(char)(leads[more] | character >> 6 * more)}, 1);
    while (more--)
        text_append_bytes(&reader->line, &(char){(char)(0x80 | (character >> 6 * more & 0x3f))}, 1);
}

static void follow_byte_order_mark(struct line_reader *reader)
{
    const char *start = text_string(&reader->line);
    if (reader->number > 1 || reader->encoding != ENCODING_UTF8 || reader->line.length != 2)
        return;
    reader->encoding = strcmp(start, "\xff\xfe") == 0   ? ENCODING_UTF16_LE
                       : strcmp(start, "\xfe\xff") == 0 ? ENCODING_UTF16_BE
                                                        : ENCODING_UTF8;
    if (reader->encoding != ENCODING_UTF8)
        text_clear(&reader->line);
}

/* UTF-16 without a byte-order mark is recognised by a NUL byte in its first character. */
static bool is_unmarked_utf16(struct line_reader *reader)
{
    return reader->encoding == ENCODING_UTF8 && reader->number == 1 && reader->line.length <= 1 &&
           getc(reader->input) > 0;
}

static bool read_line(struct line_reader *reader, int *last, struct error *error)
{
    *last = read_character(reader);
    if (*last == '\n' && reader->after_return)
        *last = read_character(reader);
    for (; *last != EOF && *last != '\n' && *last != '\r'; *last = read_character(reader)) {
        if (*last == INVALID_UTF16)
            return FAIL_AS(error, ERROR_USAGE,
                           "the %s is marked as UTF-16, but has half a letter here; save it again, as UTF-8",
                           reader->noun);
        if (!*last && is_unmarked_utf16(reader))
            return FAIL_AS(error, ERROR_USAGE,
                           "the %s is in UTF-16 without a byte-order mark; save it as UTF-8", reader->noun);
        if (!*last)
            return FAIL_AS(error, ERROR_USAGE, "there is a NUL byte; a %s is text, with one %s a line",
                           reader->noun, reader->line_noun);
        if (reader->line.length >= LONGEST_LINE)
            return FAIL_AS(error, ERROR_USAGE, "this is longer than 16 MiB; a %s has one %s a line",
                           reader->noun, reader->line_noun);
        append_character(reader, *last);
        if (reader->line.failed)
            return FAIL_MEMORY(error);
        follow_byte_order_mark(reader);
    }
    reader->after_return = *last == '\r';
    return !ferror(reader->input) || FAIL(error, "cannot read the %s: %s", reader->noun, strerror(errno));
}

enum line_step line_reader_next(struct line_reader *reader, struct error *error)
{
    int last;
    text_clear(&reader->line);
    reader->number++;
    if (!read_line(reader, &last, error))
        return LINE_UNREADABLE;
    return last == EOF && !reader->line.length ? LINES_ENDED : LINE_READ;
}

void line_reader_deinit(struct line_reader *reader)
{
    text_deinit(&reader->line);
}
