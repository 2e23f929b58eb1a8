/* A growable string, and the one place where bytes from a target are made safe to show. A zeroed text is
 * empty. If memory runs out, `failed` is set and later appends are dropped. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct text {
    char *data;
    size_t length, capacity;
    bool failed;
};

/* Never null; valid until the text next changes. */
const char *text_string(const struct text *text);
void text_clear(struct text *text);
void text_deinit(struct text *text);

void text_append(struct text *text, const char *string);
void text_append_bytes(struct text *text, const void *bytes, size_t length);
/* In decimal; several times as fast as text_format. */
void text_append_count(struct text *text, uint64_t count);
__attribute__((format(printf, 2, 3))) void text_format(struct text *text, const char *format, ...);
__attribute__((format(printf, 2, 0))) void text_vformat(struct text *text, const char *format,
                                                        va_list arguments);

/* Appends any bytes as printable UTF-8. NULs, control characters, characters that reorder or hide text, and
 * bytes that are not UTF-8 become \xNN. Escaping text a second time does not change it. */
void text_append_escaped(struct text *text, const void *bytes, size_t length);

/* The length of the UTF-8 character that starts `bytes`, or 0 if none does. */
size_t utf8_decode(const void *bytes, size_t length, uint32_t *code_point);

/* Replaces `contents` with those of a file whose size is not known beforehand. On failure, errno says why. */
bool read_whole_file(const char *path, struct text *contents);
bool read_to_end(int file, struct text *contents);
