#include "ui/request.h"

#include "ui/spelling.h"

#include <string.h>
#include <strings.h>
#include <unistd.h>

enum { POSITIONAL_LIMIT = 4 };

struct parser {
    char *const *words;
    size_t count, next;
    struct request *request;
    const char *positional[POSITIONAL_LIMIT]; /* the command, its target, its operand, and one too many */
    size_t positional_count;
};

static const char *help_command(enum origin origin)
{
    return origin == FROM_COMMAND_LINE ? "unknot help" : "help";
}

bool fail_unknown_command(const char *word, const char *const *others, enum origin origin,
                          struct error *error)
{
    struct spelling spelling = {.typed = word};
    for (size_t i = 0; i < command_count; i++)
        spelling_offer(&spelling, command_table[i].name);
    for (; others && *others; others++)
        spelling_offer(&spelling, *others);
    if (spelling.nearest)
        return FAIL_AS(error, ERROR_USAGE, "there is no command '%s'; did you mean '%s'?", word,
                       spelling.nearest);
    return FAIL_AS(error, ERROR_USAGE, "there is no command%s '%s'; `%s` lists the commands",
                   origin == FROM_COMMAND_LINE ? " or file" : "", word, help_command(origin));
}

static bool find_option(const struct parser *parser, const char *word, size_t length, enum option *option,
                        struct error *error)
{
    char name[64] = "";
    strncat(name, word, length < sizeof name ? length : sizeof name - 1);
    struct spelling spelling = {.typed = name};
    for (*option = 0; *option < OPTION_COUNT; ++*option) {
        const struct option_info *info = &option_table[*option];
        if (strcasecmp(info->name, name) == 0 ||
            (info->short_name && strcasecmp(info->short_name, name) == 0))
            return true;
        spelling_offer(&spelling, info->name);
    }
    if (spelling.nearest)
        return FAIL_AS(error, ERROR_USAGE, "there is no option '%s'; did you mean '%s'?", name,
                       spelling.nearest);
    return FAIL_AS(error, ERROR_USAGE, "there is no option '%s'; `%s COMMAND` lists a command's options",
                   name, help_command(parser->request->origin));
}

static bool parse_option(struct parser *parser, const char *word, struct error *error)
{
    struct request *request = parser->request;
    size_t length = word[1] == '-' ? strcspn(word, "=") : strlen(word);
    const char *value = word[length] ? word + length + 1 : NULL;
    enum option option;
    if (!find_option(parser, word, length, &option, error))
        return false;

    const struct option_info *info = &option_table[option];
    request->given |= OPTION_BIT(option);
    if (info->kind == VALUE_NONE)
        return !value || FAIL_AS(error, ERROR_USAGE, "%s takes no value", info->name);
    if (!value && parser->next == parser->count)
        return FAIL_AS(error, ERROR_USAGE, "%s needs a value: %s %s", word, word, info->value);
    request->texts[option] = value ? value : parser->words[parser->next++];
    return option_parse_value(option, request->texts[option], &request->numbers[option], error);
}

/* Options may appear anywhere, except that for COMMAND_LAUNCH the first positional word after the command
 * starts the program's own command line. */
static bool parse_words(struct parser *parser, struct error *error)
{
    struct request *request = parser->request;
    for (bool options = true; parser->next < parser->count;) {
        const char *word = parser->words[parser->next++];
        bool version =
            !parser->positional_count && (strcmp(word, "--version") == 0 || strcmp(word, "-V") == 0);
        if (options && strcmp(word, "--") == 0) {
            options = false;
        } else if (options && word[0] == '-' && word[1] && !version) {
            if (!parse_option(parser, word, error))
                return false;
        } else if (request->command && request->command->kind == COMMAND_LAUNCH) {
            request->program = &parser->words[parser->next - 1];
            break;
        } else if (parser->positional_count < POSITIONAL_LIMIT) {
            if (!parser->positional_count)
                request->command = command_named(version ? "version" : word);
            parser->positional[parser->positional_count++] = word;
        }
    }
    return true;
}

/* `unknot TARGET` stands for `unknot shell TARGET`. */
static bool imply_command(struct parser *parser, struct error *error)
{
    struct request *request = parser->request;
    const char *first = parser->positional[0];
    if (!first)
        return FAIL_AS(error, ERROR_USAGE,
                       "give a command and a target, as in `unknot cycles PID`; `%s` lists the commands",
                       help_command(request->origin));
    bool target = request->origin == FROM_COMMAND_LINE &&
                  (target_is_process(first) || strpbrk(first, "/.") || access(first, F_OK) == 0);
    if (!target || !(request->command = command_named("shell"))) {
        fail_unknown_command(first, NULL, request->origin, error);
        return false;
    }
    if (parser->positional[1] && command_named(parser->positional[1]))
        return FAIL_AS(error, ERROR_USAGE, "the command comes first: unknot %s %s", parser->positional[1],
                       first);
    parser->positional[2] = parser->positional[1];
    parser->positional[1] = first;
    return true;
}

static bool parse_locator(struct request *request, struct error *error)
{
    const char *word = request->operand;
    struct locator *locator = &request->locator;
    locator->is_address = strncasecmp(word, "0x", 2) == 0;
    if (locator->is_address ? parse_number(word + 2, 16, &locator->value)
                            : parse_number(word + (*word == '#'), 10, &locator->value))
        return true;
    if (request->command->operand == OPERAND_BLOCK)
        return FAIL_AS(error, ERROR_USAGE,
                       "'%s' names no block; give its number from `blocks`, or an address in it", word);
    locator->is_path = !strchr("#0123456789", *word) && (unsigned char)*word > ' ';
    if (locator->is_path)
        return true;
    return FAIL_AS(
        error, ERROR_USAGE,
        "'%s' names no object; give an address (0x...), an id (#12) from `objects`, or a path from `top`",
        word);
}

static bool take_operand(struct request *request, struct error *error)
{
    const struct command *command = request->command;
    if (request->operand)
        return (!command_takes_object(command) && command->operand != OPERAND_BLOCK) ||
               parse_locator(request, error);
    if (command->operand == OPERAND_OBJECT)
        return FAIL_AS(
            error, ERROR_USAGE, "%s needs an OBJECT: an address, a path from `top`, or an id such as '#12'%s",
            command->name,
            request->origin == FROM_COMMAND_LINE ? " (in quotes, or the shell takes it for a comment)" : "");
    if (command->operand == OPERAND_BLOCK)
        return FAIL_AS(error, ERROR_USAGE, "%s needs a BLOCK: its number from `blocks`, or an address in it",
                       command->name);
    if (command->operand == OPERAND_TARGET && request->origin == FROM_COMMAND_LINE)
        return FAIL_AS(error, ERROR_USAGE, "%s needs two targets, as in `unknot %s before.snap PID`",
                       command->name, command->name);
    return true;
}

static bool take_positional_words(const struct parser *parser, struct error *error)
{
    struct request *request = parser->request;
    const struct command *command = request->command;
    const char *const *word = &parser->positional[1];
    if (command_takes_target(command) && request->origin == FROM_COMMAND_LINE &&
        !(request->target.name = *word++))
        return FAIL_AS(error, ERROR_USAGE,
                       "%s needs a TARGET: a process id, name:REGEX, a snapshot or a core file",
                       command->name);
    if (command->kind == COMMAND_LAUNCH && !request->program)
        return FAIL_AS(error, ERROR_USAGE, "%s needs a program, as in `unknot %s -- php script.php`",
                       command->name, command->name);
    if (command->operand != OPERAND_NONE)
        request->operand = *word++;
    if (*word)
        return FAIL_AS(error, ERROR_USAGE, "%s does not take '%s'; see `%s %s`", command->name, *word,
                       help_command(request->origin), command->name);
    return take_operand(request, error);
}

static bool check_options(const struct request *request, struct error *error)
{
    const struct command *command = request->command;
    for (enum option option = 0; option < OPTION_COUNT; option++) {
        const struct option_info *info = &option_table[option];
        if (request_has(request, option) && !(command_options(command) & OPTION_BIT(option)))
            return FAIL_AS(error, ERROR_USAGE, "%s does not take %s; see `%s %s`", command->name, info->name,
                           help_command(request->origin), command->name);
        if (request_has(request, option) && request->origin == FROM_SESSION &&
            TARGET_OPTIONS & ~command->options & OPTION_BIT(option))
            return FAIL_AS(error, ERROR_USAGE, "%s holds for the whole shell; give it on the command line",
                           info->name);
        if (request_has(request, option) && request->origin == FROM_SESSION && option == OPTION_LOW_MEMORY)
            return FAIL_AS(error, ERROR_USAGE, "the shell has its capture in memory already; leave %s out",
                           info->name);
        if (!request_has(request, option) && command->required & OPTION_BIT(option))
            return FAIL_AS(error, ERROR_USAGE, "%s needs %s %s", command->name,
                           info->short_name ? info->short_name : info->name, info->value);
    }
    return true;
}

/* `diff` may compare a file with the next request. */
static bool take_wait(struct request *request, struct error *error)
{
    const struct command *command = request->command;
    if (!request_has(request, OPTION_AT)) {
        bool has_uri = request_has(request, OPTION_URI);
        if (!has_uri && !(request->given & ~command->options & OPTION_BIT(OPTION_TIMEOUT)))
            return true;
        return FAIL_AS(error, ERROR_USAGE, "%s takes %s only with --at request-end", command->name,
                       option_table[has_uri ? OPTION_URI : OPTION_TIMEOUT].name);
    }
    request->target.wait =
        (struct request_wait){true, request->texts[OPTION_URI], request->numbers[OPTION_TIMEOUT]};
    if (target_is_process(request->target.name) ||
        (command->operand == OPERAND_TARGET && target_is_process(request->operand)))
        return true;
    return FAIL_AS(
        error, ERROR_USAGE,
        "--at waits for a running php-fpm, and %s is a file; leave --at out, or make the file with "
        "`unknot snapshot PID --at request-end -o FILE`",
        request->target.name);
}

bool request_parse(char *const *words, size_t count, enum origin origin, struct request *request,
                   struct error *error)
{
    struct parser parser = {.words = words, .count = count, .request = request};
    *request = (struct request){.origin = origin};
    if (!parse_words(&parser, error))
        return false;
    if (request_has(request, OPTION_HELP)) {
        const char *topic = request->command ? request->command->name : NULL;
        *request = (struct request){.command = command_named("help"), .origin = origin, .operand = topic};
        return true;
    }
    request->target.exe = request->texts[OPTION_EXE];
    request->target.thread = (int32_t)request->numbers[OPTION_THREAD];
    request->target.pause =
        (struct pause_options){request->numbers[OPTION_MAX_PAUSE], request_has(request, OPTION_SHORT_PAUSE)};
    if (!request->command && !imply_command(&parser, error))
        return false;
    return take_positional_words(&parser, error) && check_options(request, error) &&
           take_wait(request, error);
}
