#include "ui/shell/interpreter.h"

#include "ui/commands/parts.h"
#include "ui/shell/builtins.h"
#include "ui/shell/listing.h"
#include "ui/shell/words.h"

#include <string.h>

static bool is_help_option(const char *word)
{
    return word && (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0);
}

static bool run_builtin(struct shell *shell, char *const *words, struct report *report, struct error *error)
{
    enum builtin builtin = builtin_named(words[0]);
    if (is_help_option(words[1])) {
        say_builtin(report, builtin);
        return true;
    }
    if (words[1])
        return FAIL_AS(error, ERROR_USAGE, "%s does not take '%s'; type it alone", builtin_names[builtin],
                       words[1]);
    shell->quitting = builtin != BUILTIN_REFRESH;
    if (shell->quitting)
        return true;

    struct error cause;
    if (!session_refresh(shell->session, &cause))
        return FAIL_AS(error, cause.kind, "%s; the last capture stays", cause.message);
    /* A script gets no headline, because its output must be only results, which may all be JSON. */
    if (shell->on_terminal)
        say_headline(report, shell->session->inspection);
    return true;
}

static bool help(struct shell *shell, const struct request *request, struct report *report,
                 struct error *error)
{
    const char *topic = request->operand;
    if (topic && builtin_named(topic) != BUILTIN_NONE) {
        say_builtin(report, builtin_named(topic));
        return true;
    }
    if (topic && !command_named(topic))
        return fail_unknown_command(topic, builtin_names, FROM_SESSION, error);
    if (!run_help(shell->session, request, report, error))
        return false;
    if (!topic)
        say_shell_help(report);
    return true;
}

static bool check_command(const char *word, struct error *error)
{
    const struct command *command = command_named(word);
    if (command && !command_runs_in_shell(command))
        return FAIL_AS(error, ERROR_USAGE, "%s does not work inside the shell; leave, and use `unknot %s`",
                       command->name, command->name);
    if (strcmp(word, "unknot") == 0)
        return FAIL_AS(error, ERROR_USAGE, "in the shell, leave out `unknot` and the target, as in `cycles`");
    return command || *word == '-' || is_handle(word) ||
           fail_unknown_command(word, builtin_names, FROM_SESSION, error);
}

static bool run_command(struct shell *shell, const struct words *words, struct listing *listing,
                        struct report *report, struct error *error)
{
    struct session *session = shell->session;
    struct request request;
    if (!check_command(words->list.items[0], error) ||
        !handles_parse(&shell->handles, session, words->list.items, words->list.count, &request, error) ||
        !check_command(request.command->name, error))
        return false;
    if (request.command->run == run_help)
        return help(shell, &request, report, error);
    listing->json = request_has(&request, OPTION_JSON);
    if (!session_execute(session, &request, report->sink, error))
        return false;

    shell->status = shell->status ? shell->status : session->status;
    listing->failed |= !listing_finish(listing);
    if (request.command->kind == COMMAND_QUERY) {
        link_list old = shell->handles.links;
        shell->handles = (struct handles){listing->links, session->captures};
        listing->links = old;
    }
    return true;
}

static bool run_words(struct shell *shell, struct words *words, struct error *error)
{
    struct listing listing;
    listing_init(&listing, &shell->console, shell->on_terminal);
    struct report report = {.sink = listing_sink(&listing)};
    if (strcmp(words->list.items[0], "?") == 0)
        words->list.items[0] = "help";
    bool done = builtin_named(words->list.items[0]) != BUILTIN_NONE
                    ? run_builtin(shell, words->list.items, &report, error)
                    : run_command(shell, words, &listing, &report, error);
    bool whole = listing_finish(&listing);
    whole = report_deinit(&report) && whole;
    listing_deinit(&listing);
    return done && (whole || FAIL_MEMORY(error));
}

bool interpret(struct shell *shell, const char *line, struct error *error)
{
    struct words words;
    bool done = words_split(line, &words, error) && (!words.list.count || run_words(shell, &words, error));
    words_deinit(&words);

    struct error flush_error;
    if (console_flush(&shell->console, &flush_error))
        return done;
    /* Leave the shell, since later output could not be written either. */
    shell->quitting = true;
    *error = flush_error;
    return false;
}
