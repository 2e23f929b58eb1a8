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

static bool take_place(const char *word, struct link link, struct request *request, struct error *error)
{
    bool object = request->command->operand == OPERAND_OBJECT;
    if (link.kind == LINK_CLASS || (object && link.kind != LINK_NODE))
        return FAIL_AS(error, ERROR_USAGE, "%s is no %s; `%s` alone opens it", word,
                       object ? "object" : "block", word);
    request->place =
        object ? place_of_node(link.node) : (struct place){.is_address = true, .value = link.address.raw};
    return true;
}

/* The words, with a command before a handle that stands first, and a number that parses for a handle that
 * stands for a place. */
static size_t spell_out(char *const *words, size_t count, struct link first, char **spelled,
                        const char **replaced)
{
    size_t length = 0;
    if (first.kind != LINK_NONE)
        spelled[length++] = first.kind == LINK_NODE ? "show" : first.kind == LINK_BLOCK ? "lines" : "objects";
    if (first.kind == LINK_CLASS)
        spelled[length++] = "--class";
    memcpy(spelled + length, words, (count + 1) * sizeof *words);
    length += count;

    const struct command *command = command_named(spelled[0]);
    bool placed = command && (command->operand == OPERAND_OBJECT || command->operand == OPERAND_BLOCK);
    for (size_t i = 1; placed && i < length && !*replaced; i++) {
        if (is_handle(spelled[i]) && !option_awaiting_value(spelled[i - 1])) {
            *replaced = spelled[i];
            spelled[i] = "0";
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
    char **spelled = calloc(count + 3, sizeof *spelled);
    if (!spelled)
        return FAIL_MEMORY(error);
    const char *place = NULL;
    count = spell_out(words, count, link, spelled, &place);
    bool parsed = request_parse(spelled, count, FROM_SESSION, request, error);
    free(spelled);
    if (!parsed || request->command->kind != COMMAND_QUERY)
        return parsed;

    const char *name = request->texts[OPTION_CLASS];
    if (name && is_handle(name))
        return look_up(handles, session, name, &link, error) &&
               take_class(&session->inspection->heap.graph, name, link, request, error);
    return !place ||
           (look_up(handles, session, place, &link, error) && take_place(place, link, request, error));
}
