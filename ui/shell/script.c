#include "ui/shell/script.h"

#include <errno.h>
#include <string.h>

enum {
    LONGEST_LINE = 16 << 20,
    HIGH_SURROGATES = 0xd800,
    LOW_SURROGATES = 0xdc00,
    SURROGATE_BITS = 10,
    INVALID_UTF16 = EOF - 1, /* an incomplete UTF-16 character */
};

static int read_code_unit(struct script *script)
{
    int first = getc(script->input);
    if (first == EOF || script->encoding == SCRIPT_UTF8)
        return first;
    int second = getc(script->input);
    return second == EOF                         ? INVALID_UTF16
           : script->encoding == SCRIPT_UTF16_LE ? second << 8 | first
                                                 : first << 8 | second;
}

static bool is_surrogate(int unit, int range)
{
    return unit >= range && unit < range + (1 << SURROGATE_BITS);
}

/* Reads one byte of a UTF-8 script, or one whole code point of a UTF-16 script. */
static int read_character(struct script *script)
{
    int high = read_code_unit(script);
    if (!is_surrogate(high, HIGH_SURROGATES))
        return is_surrogate(high, LOW_SURROGATES) ? INVALID_UTF16 : high;
    int low = read_code_unit(script);
    return is_surrogate(low, LOW_SURROGATES)
               ? 0x10000 + ((high - HIGH_SURROGATES) << SURROGATE_BITS) + (low - LOW_SURROGATES)
               : INVALID_UTF16;
}

static void append_character(struct script *script, int character)
{
    static const int leads[] = {0, 0xc0, 0xe0, 0xf0};
    int more = script->encoding == SCRIPT_UTF8
                   ? 0
                   : (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
    text_append_bytes(&script->line, &(char){(char)(leads[more] | character >> 6 * more)}, 1);
    while (more--)
        text_append_bytes(&script->line, &(char){(char)(0x80 | (character >> 6 * more & 0x3f))}, 1);
}

static void follow_byte_order_mark(struct script *script)
{
    const char *start = text_string(&script->line);
    if (script->number > 1 || script->encoding != SCRIPT_UTF8 || script->line.length != 2)
        return;
    script->encoding = strcmp(start, "\xff\xfe") == 0   ? SCRIPT_UTF16_LE
                       : strcmp(start, "\xfe\xff") == 0 ? SCRIPT_UTF16_BE
                                                        : SCRIPT_UTF8;
    if (script->encoding != SCRIPT_UTF8)
        text_clear(&script->line);
}

/* UTF-16 without a byte-order mark is recognised by a NUL byte in its first character. */
static bool is_unmarked_utf16(struct script *script)
{
    return script->encoding == SCRIPT_UTF8 && script->number == 1 && script->line.length <= 1 &&
           getc(script->input) > 0;
}

static bool read_line(struct script *script, int *last, struct error *error)
{
    *last = read_character(script);
    if (*last == '\n' && script->after_return)
        *last = read_character(script);
    for (; *last != EOF && *last != '\n' && *last != '\r'; *last = read_character(script)) {
        if (*last == INVALID_UTF16)
            return FAIL_AS(
                error, ERROR_USAGE,
                "the script is marked as UTF-16, but has half a letter here; save it again, as UTF-8");
        if (!*last && is_unmarked_utf16(script))
            return FAIL_AS(error, ERROR_USAGE,
                           "the script is in UTF-16 without a byte-order mark; save it as UTF-8");
        if (!*last)
            return FAIL_AS(error, ERROR_USAGE,
                           "there is a NUL byte; a script is text, with one command a line");
        if (script->line.length >= LONGEST_LINE)
            return FAIL_AS(error, ERROR_USAGE, "this is longer than 16 MiB; a script has one command a line");
        append_character(script, *last);
        if (script->line.failed)
            return FAIL_MEMORY(error);
        follow_byte_order_mark(script);
    }
    script->after_return = *last == '\r';
    return !ferror(script->input) || FAIL(error, "cannot read the script: %s", strerror(errno));
}

enum script_step script_next(struct script *script, struct error *error)
{
    int last;
    text_clear(&script->line);
    script->number++;
    if (!read_line(script, &last, error))
        return SCRIPT_UNREADABLE;
    return last == EOF && !script->line.length ? SCRIPT_ENDED : SCRIPT_LINE;
}

void script_deinit(struct script *script)
{
    text_deinit(&script->line);
}
