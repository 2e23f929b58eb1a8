/* A pool of interned, printable strings: equal text has one address, which is valid until the pool is
 * released. All text enters through text_append_escaped. A zeroed pool is empty. */
#pragma once

#include "inspector/base/index_map.h"
#include "inspector/base/text.h"
#include "inspector/base/vector.h"

/* Longer text is cut, and ends in "...". */
enum { NAME_LIMIT = 2048 };

struct names {
    VECTOR(char *) strings;
    struct index_map by_hash;
    struct text escaped;
    bool failed; /* memory ran out, and some name came back as "?" */
};

const char *names_intern_bytes(struct names *names, const void *bytes, size_t length);
/* Returns null if `string` is null. */
const char *names_intern(struct names *names, const char *string);
__attribute__((format(printf, 2, 3))) const char *names_format(struct names *names, const char *format, ...);
void names_deinit(struct names *names);

/* A hash of the contents. It is the same in every run, unlike the address of a name. */
uint64_t hash_bytes(const char *bytes, size_t length);
/* The hash of a sequence, with one more string, which may be null. */
uint64_t hash_text(uint64_t hash, const char *text);
