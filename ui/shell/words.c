#include "ui/shell/words.h"

#include <string.h>
#include <strings.h>

/* Returns the length in bytes of the white space at `text`, or 0. This includes the spaces that come with
 * text pasted from a web page, and the byte-order mark and Ctrl-Z that editors add to files. */
static size_t space_at(const char *text)
{
    static const char *const spaces[] = {" ",      "\t",     "\v",     "\f",    "\x1a",
                                         "\u00a0", "\u200b", "\u3000", "\ufeff"};
    for (size_t i = 0; i < sizeof spaces / sizeof *spaces; i++) {
        if (strncmp(text, spaces[i], strlen(spaces[i])) == 0)
            return strlen(spaces[i]);
    }
    return 0;
}

static bool is_id(const char *word)
{
    size_t digits = strspn(word + 1, "0123456789");
    return digits && (!word[1 + digits] || space_at(word + 1 + digits));
}

/* Appends one word to `letters`. Returns the text after the word, or null if a quote is not closed. */
static const char *take_word(const char *at, struct text *letters)
{
    const char *home = getenv("HOME");
    if (home && strncmp(at, "~/", 2) == 0) {
        text_append(letters, home);
        at++;
    }
    while (*at && !space_at(at)) {
        if (*at != '\'' && *at != '"') {
            text_append_bytes(letters, at++, 1);
            continue;
        }
        const char *close = strchr(at + 1, *at);
        if (!close)
            return NULL;
        text_append_bytes(letters, at + 1, (size_t)(close - at - 1));
        at = close + 1;
    }
    text_append_bytes(letters, "", 1);
    return at;
}

bool words_split(const char *line, struct words *words, struct error *error)
{
    size_t count = 0;
    *words = (struct words){0};
    while (*line && (*line != '#' || (count && is_id(line)))) {
        size_t space = space_at(line);
        line = space ? line + space : take_word(line, &words->letters);
        count += !space;
        if (!line)
            return FAIL_AS(error, ERROR_USAGE, "a quote is not closed; end the word with the same quote");
    }
    if (words->letters.failed || !VECTOR_RESERVE(&words->list, count + 1))
        return FAIL_MEMORY(error);
    for (char *word = words->letters.data; words->list.count < count; word += strlen(word) + 1)
        words->list.items[words->list.count++] = word;
    words->list.items[count] = NULL;
    return true;
}

void words_deinit(struct words *words)
{
    VECTOR_FREE(&words->list);
    text_deinit(&words->letters);
}

const struct option_info *option_awaiting_value(const char *word)
{
    size_t length = strcspn(word, "=");
    for (const struct option_info *info = option_table; info < option_table + OPTION_COUNT; info++) {
        bool named = (strncasecmp(info->name, word, length) == 0 && !info->name[length]) ||
                     (info->short_name && strcasecmp(info->short_name, word) == 0);
        if (named && info->kind != VALUE_NONE && (!word[length] || !word[length + 1]))
            return info;
    }
    return NULL;
}
