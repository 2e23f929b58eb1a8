#include "ui/shell/script.h"

#include <errno.h>
#include <string.h>

enum { LONGEST_LINE = 16 << 20 };

/* UTF-16 starts with its mark, or else has a NUL in its first letter. */
static bool starts_as_utf16(struct script *script)
{
    const char *start = text_string(&script->line);
    if (script->number > 1)
        return false;
    if (strncmp(start, "\xff\xfe", 2) == 0 || strncmp(start, "\xfe\xff", 2) == 0)
        return true;
    return script->line.length <= 1 && getc(script->input) > 0;
}

static bool read_line(struct script *script, int *last, struct error *error)
{
    *last = getc(script->input);
    if (*last == '\n' && script->after_return)
        *last = getc(script->input);
    for (; *last != EOF && *last != '\n' && *last != '\r'; *last = getc(script->input)) {
        if (!*last && starts_as_utf16(script))
            return FAIL_AS(error, ERROR_USAGE,
                           "the script is in UTF-16; save it as UTF-8, or pipe it through `iconv -f UTF-16`");
        if (!*last)
            return FAIL_AS(error, ERROR_USAGE,
                           "there is a NUL byte; a script is text, with one command a line");
        if (script->line.length == LONGEST_LINE)
            return FAIL_AS(error, ERROR_USAGE, "this is longer than 16 MiB; a script has one command a line");
        text_append_bytes(&script->line, &(char){(char)*last}, 1);
        if (script->line.failed)
            return FAIL_MEMORY(error);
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
