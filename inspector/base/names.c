#include "inspector/base/names.h"

#include "inspector/base/budget.h"

#include <string.h>

enum { MALLOC_OVERHEAD = 24 };

uint64_t hash_bytes(const char *bytes, size_t length)
{
    uint64_t hash = length;
    for (size_t at = 0; at < length; at += sizeof hash) {
        uint64_t word = 0;
        memcpy(&word, bytes + at, length - at < sizeof word ? length - at : sizeof word);
        hash = hash_next(hash, word);
    }
    return hash;
}

static const char *add(struct names *names, uint64_t key, const char *string)
{
    char *copy = names->escaped.failed || !budget_admit(names->escaped.length + MALLOC_OVERHEAD)
                     ? NULL
                     : strdup(string);
    if (!copy || !VECTOR_PUSH(&names->strings, copy)) {
        free(copy);
        names->failed = true;
        return "?";
    }
    names->failed |= !index_map_put(&names->by_hash, key, (uint32_t)names->strings.count - 1);
    return copy;
}

const char *names_intern_bytes(struct names *names, const void *bytes, size_t length)
{
    text_clear(&names->escaped);
    text_append_escaped(&names->escaped, bytes, length < NAME_LIMIT ? length : NAME_LIMIT);
    if (length > NAME_LIMIT)
        text_append(&names->escaped, "...");
    const char *string = text_string(&names->escaped);

    /* On a hash collision, the next key is tried. */
    for (uint64_t key = hash_bytes(string, names->escaped.length);; key++) {
        uint32_t index = index_map_get(&names->by_hash, key);
        if (index == INDEX_NONE)
            return add(names, key, string);
        if (strcmp(names->strings.items[index], string) == 0)
            return names->strings.items[index];
    }
}

const char *names_intern(struct names *names, const char *string)
{
    return string ? names_intern_bytes(names, string, strlen(string)) : NULL;
}

const char *names_format(struct names *names, const char *format, ...)
{
    struct text text = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vformat(&text, format, arguments);
    va_end(arguments);
    names->failed |= text.failed;
    const char *name = names_intern_bytes(names, text_string(&text), text.length);
    text_deinit(&text);
    return name;
}

void names_deinit(struct names *names)
{
    for (size_t i = 0; i < names->strings.count; i++)
        free(names->strings.items[i]);
    VECTOR_FREE(&names->strings);
    index_map_deinit(&names->by_hash);
    text_deinit(&names->escaped);
}

uint64_t hash_text(uint64_t hash, const char *text)
{
    return hash_next(hash, text ? hash_bytes(text, strlen(text)) : 0);
}
