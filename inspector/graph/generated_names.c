#include "inspector/graph/generated_names.h"

#include <ctype.h>
#include <string.h>

enum { SHORTEST_HASH = 8 };

/* Whether a run of hexadecimal digits is a serial number between underscores, or a hash that ends a word. */
static bool is_generated(const char *name, const char *run, size_t length)
{
    if (strspn(run, "0123456789") == length && run > name && run[-1] == '_' && run[length] == '_')
        return true;
    return length >= SHORTEST_HASH && strspn(run, "abcdef") < length && !isalnum((unsigned char)run[length]);
}

const char *generalise_field_name(struct names *names, const char *name, const char *field)
{
    size_t length = strlen(name), field_length = strlen(field);
    const char *end = name + (field_length < length ? length - field_length : 0), *copied = name;
    struct text text = {0};
    for (const char *at = name; at < end;) {
        size_t run = strspn(at, "0123456789abcdef");
        if (run && is_generated(name, at, run)) {
            text_append_bytes(&text, copied, (size_t)(at - copied));
            text_append(&text, "*");
            copied = at + run;
        }
        at += run + 1;
    }
    if (copied == name)
        return name;
    text_append(&text, copied);
    const char *general = names_intern(names, text_string(&text));
    names->failed |= text.failed;
    text_deinit(&text);
    return general;
}
