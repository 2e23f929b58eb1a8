#include "ui/shell/handles.h"

#include "ui/shell/words.h"

#include <string.h>

bool is_handle(const char *word)
{
    return word[0] == '@' && word[1] && !word[1 + strspn(word + 1, "0123456789")];
}

static bool look_up(const struct handles *handles, const struct session *session, const char *word,
                    struct link *link, struct error *error)
{
    uint64_t number;
    if (!handles->links.count)
        return FAIL(error,
                    "there is no %s: the last result has no handles; `objects`, `top` and `cycles` give some",
                    word);
    if (handles->capture != session->captures)
        return FAIL(error, "%s is from an earlier capture; list the rows again", word);
    if (!parse_number(word + 1, 10, &number) || !number || number > handles->links.count)
        return FAIL(error, "there is no %s: the last result's handles go from @1 to @%zu", word,
                    handles->links.count);
    *link = handles->links.items[number - 1];
    return true;
}

static bool take_class(const struct graph *graph, const char *word, struct link link, struct request *request,
                       struct error *error)
{
    if (link.kind == LINK_BLOCK)
        return FAIL_AS(error, ERROR_USAGE, "%s is no class; `%s` alone opens it", word, word);
    request->texts[OPTION_CLASS] =
        graph->types.items[link.kind == LINK_CLASS ? link.type : graph->type[link.node]].name;
    return true;
}

static bool take_locator(const char *word, struct link link, struct request *request, struct error *error)
{
    bool object = command_takes_object(request->command);
    if (link.kind == LINK_CLASS || (object && link.kind != LINK_NODE))
        return FAIL_AS(error, ERROR_USAGE, "%s is no %s; `%s` alone opens it", word,
                       object ? "object" : "block", word);
    request->locator =
        object ? locator_of_node(link.node) : (struct locator){.is_address = true, .value = link.address.raw};
    return true;
}

/* Copies the words to `expanded` in a form that request_parse accepts. A leading handle gets the command that
 * opens it. A handle used as an OBJECT or BLOCK becomes the placeholder "0", and is stored in `replaced`.
 * Returns the new number of words. */
static size_t expand_handles(char *const *words, size_t count, struct link first, char **expanded,
                             const char **replaced)
{
    size_t length = 0;
    if (first.kind != LINK_NONE)
        expanded[length++] = first.kind == LINK_NODE    ? "show"
                             : first.kind == LINK_BLOCK ? "lines"
                                                        : "objects";
    if (first.kind == LINK_CLASS)
        expanded[length++] = "--class";
    memcpy(expanded + length, words, (count + 1) * sizeof *words);
    length += count;

    const struct command *command = command_named(expanded[0]);
    bool takes_locator = command && (command_takes_object(command) || command->operand == OPERAND_BLOCK);
    for (size_t i = 1; takes_locator && i < length && !*replaced; i++) {
        if (is_handle(expanded[i]) && !option_awaiting_value(expanded[i - 1])) {
            *replaced = expanded[i];
            expanded[i] = "0";
        }
    }
    return length;
}

bool handles_parse(const struct handles *handles, const struct session *session, char *const *words,
                   size_t count, struct request *request, struct error *error)
{
    struct link link = {.kind = LINK_NONE};
    if (is_handle(words[0]) && !look_up(handles, session, words[0], &link, error))
        return false;
    char **expanded = calloc(count + 3, sizeof *expanded);
    if (!expanded)
        return FAIL_MEMORY(error);
    const char *locator = NULL;
    count = expand_handles(words, count, link, expanded, &locator);
    bool parsed = request_parse(expanded, count, FROM_SESSION, request, error);
    free(expanded);
    if (!parsed || request->command->kind != COMMAND_QUERY)
        return parsed;

    const char *name = request->texts[OPTION_CLASS];
    if (name && is_handle(name))
        return look_up(handles, session, name, &link, error) &&
               take_class(&session->inspection->heap.graph, name, link, request, error);
    return !locator ||
           (look_up(handles, session, locator, &link, error) && take_locator(locator, link, request, error));
}
