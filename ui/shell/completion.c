#include "ui/shell/prompt.h"

#include "ui/shell/builtins.h"
#include "ui/shell/words.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#include <readline/readline.h>

/* Readline's callbacks take no context. */
static struct {
    const struct session *session;
    const char *typed;
    VECTOR(char *) offers;
} completion;

static bool offer_part(const char *word, size_t length)
{
    size_t typed = strlen(completion.typed);
    if (typed > length || strncasecmp(word, completion.typed, typed) != 0)
        return false;
    bool needs_quotes = !rl_completion_quote_character && strcspn(word, " '\"") < length;
    const char *quote = !needs_quotes ? "" : strchr(word, '"') ? "'" : "\"";
    char *copy;
    if (asprintf(&copy, "%s%.*s%s", quote, (int)length, word, quote) >= 0 &&
        !VECTOR_PUSH(&completion.offers, copy))
        free(copy);
    return true;
}

static bool offer(const char *word)
{
    return offer_part(word, strlen(word));
}

static void offer_commands(void)
{
    for (size_t i = 0; i < command_count; i++) {
        if (command_runs_in_shell(&command_table[i]))
            offer(command_table[i].name);
    }
    for (const char *const *name = builtin_names; *name; name++)
        offer(*name);
}

static void offer_options(const struct command *command)
{
    uint32_t options = command_options(command) & (~TARGET_OPTIONS | command->options);
    for (enum option option = 0; option < OPTION_COUNT; option++) {
        if (options & OPTION_BIT(option))
            offer(option_table[option].name);
    }
}

static void offer_choices(const char *choices)
{
    while (*choices) {
        size_t length = strcspn(choices, "|");
        offer_part(choices, length);
        choices += length + (choices[length] == '|');
    }
}

/* --class takes a name with or without its namespace. */
static void offer_classes(void)
{
    const struct graph *graph = &completion.session->inspection->heap.graph;
    bool *present = calloc(graph->types.count + 1, sizeof *present);
    for (node_id node = 0; present && node < graph->node_count; node++)
        present[graph->type[node]] = true;
    for (size_t i = 0; present && i < graph->types.count; i++) {
        const char *name = graph->types.items[i].name, *last = strrchr(name, '\\');
        if (present[i] && !offer(name) && last)
            offer(last + 1);
    }
    free(present);
}

/* Offers the completions that can follow `words`. Returns true if a file name should be completed instead. */
static bool offer_after(char *const *words, size_t count)
{
    const struct command *command = count ? command_named(words[0]) : NULL;
    const struct option_info *option = count ? option_awaiting_value(words[count - 1]) : NULL;
    if (!count || (command && command->operand == OPERAND_COMMAND && count == 1))
        offer_commands();
    else if (option == &option_table[OPTION_CLASS])
        offer_classes();
    else if (option && option->kind == VALUE_CHOICE)
        offer_choices(option->value);
    else if (option)
        return option->kind == VALUE_PATH;
    else if (command && command->operand == OPERAND_TARGET && *completion.typed != '-')
        return true;
    else if (command)
        offer_options(command);
    return false;
}

/* Readline's generator: returns one completion per call, which readline frees. */
static char *next_completion(const char *typed, int state)
{
    (void)typed, (void)state;
    if (completion.offers.count)
        return completion.offers.items[--completion.offers.count];
    VECTOR_FREE(&completion.offers);
    return NULL;
}

static char **complete(const char *typed, int start, int end)
{
    (void)end;
    char *before = strndup(rl_line_buffer, (size_t)(start - (start && rl_completion_quote_character)));
    struct words words = {0};
    struct error error;
    completion.typed = typed;
    bool file =
        before && words_split(before, &words, &error) && offer_after(words.list.items, words.list.count);
    words_deinit(&words);
    free(before);
    rl_attempted_completion_over = !file;
    return file ? NULL : rl_completion_matches(typed, next_completion);
}

void completion_install(const struct session *session)
{
    completion.session = session;
    rl_attempted_completion_function = complete;
    rl_completer_word_break_characters = " \t\n='\"";
    rl_completer_quote_characters = "\"'";
    rl_filename_quote_characters = " \t'#=";
    rl_variable_bind("completion-ignore-case", "on");
    rl_variable_bind("show-all-if-ambiguous", "on");
}
