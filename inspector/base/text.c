#include "inspector/base/text.h"

#include "inspector/base/vector.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { MIN_SPARE_BYTES = 64 };

static bool make_room(struct text *text, size_t more)
{
    size_t wanted = text->length + more + 1;
    if (!text->failed && wanted > text->capacity) {
        text->data = vector_grow(text->data, &text->capacity, wanted + MIN_SPARE_BYTES, 1);
        text->failed = wanted > text->capacity;
    }
    return !text->failed;
}

const char *text_string(const struct text *text)
{
    return text->length ? text->data : "";
}

void text_clear(struct text *text)
{
    text->length = 0;
}

void text_deinit(struct text *text)
{
    free(text->data);
    *text = (struct text){0};
}

void text_append(struct text *text, const char *string)
{
    text_append_bytes(text, string, strlen(string));
}

void text_append_bytes(struct text *text, const void *bytes, size_t length)
{
    if (!length || !make_room(text, length))
        return;
    memcpy(text->data + text->length, bytes, length);
    text->length += length;
    text->data[text->length] = '\0';
}

void text_append_count(struct text *text, uint64_t count)
{
    char digits[20], *end = digits + sizeof digits, *first = end;
    do {
        *--first = (char)('0' + count % 10);
    } while (count /= 10);
    text_append_bytes(text, first, (size_t)(end - first));
}

void text_format(struct text *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    text_vformat(text, format, arguments);
    va_end(arguments);
}

void text_vformat(struct text *text, const char *format, va_list arguments)
{
    for (size_t needed = MIN_SPARE_BYTES; make_room(text, needed);) {
        size_t room = text->capacity - text->length;
        va_list copy;
        va_copy(copy, arguments);
        int length = vsnprintf(text->data + text->length, room, format, copy);
        va_end(copy);
        if (length >= 0 && (size_t)length < room) {
            text->length += (size_t)length;
            return;
        }
        text->data[text->length] = '\0';
        text->failed = length < 0;
        needed = (size_t)length;
    }
}

size_t utf8_decode(const void *bytes, size_t length, uint32_t *code_point)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *in = bytes;
    if (!length)
        return 0;
    if (in[0] < 0x80) {
        *code_point = in[0];
        return 1;
    }
    size_t size = in[0] >= 0xf0 ? 4 : in[0] >= 0xe0 ? 3 : 2;
    if (in[0] < 0xc0 || in[0] > 0xf4 || size > length)
        return 0;
    uint32_t value = in[0] & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((in[i] & 0xc0) != 0x80)
            return 0;
        value = value << 6 | (in[i] & 0x3fU);
    }
    if (value < least[size] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff))
        return 0;
    *code_point = value;
    return size;
}

static bool is_printable(uint32_t c)
{
    if (c < 0xa0)
        return c >= 0x20 && c < 0x7f;
    bool direction_mark = c == 0x061c || c == 0x200e || c == 0x200f;
    bool separator_or_override = (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069);
    bool invisible = c == 0x200b || c == 0xfeff || c == 0xfffe || c == 0xffff;
    return !direction_mark && !separator_or_override && !invisible;
}

void text_append_escaped(struct text *text, const void *bytes, size_t length)
{
    const uint8_t *in = bytes;
    size_t plain = 0; /* where the printable run starts */
    for (size_t at = 0; at < length;) {
        uint32_t code_point = in[at];
        size_t size = code_point < 0x80 ? 1 : utf8_decode(in + at, length - at, &code_point);
        if (size && is_printable(code_point)) {
            at += size;
            continue;
        }
        text_append_bytes(text, in + plain, at - plain);
        text_format(text, "\\x%02x", in[at]);
        plain = ++at;
    }
    if (plain < length)
        text_append_bytes(text, in + plain, length - plain);
}

bool read_to_end(int file, struct text *contents)
{
    char piece[8192];
    ssize_t got;
    text_clear(contents);
    while ((got = read(file, piece, sizeof piece)) > 0)
        text_append_bytes(contents, piece, (size_t)got);
    if (contents->failed)
        errno = ENOMEM;
    return got == 0 && !contents->failed;
}

bool read_whole_file(const char *path, struct text *contents)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    bool whole = read_to_end(file, contents);
    int cause = errno;
    close(file);
    errno = cause;
    return whole;
}
