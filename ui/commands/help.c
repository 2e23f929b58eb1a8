#include "ui/commands/help.h"

#include "ui/commands/parts.h"

#include <string.h>

enum { NAME_WIDTH = 17, OPTION_WIDTH = 26 };

void append_option(struct text *text, enum option option, bool both_names)
{
    const struct option_info *info = &option_table[option];
    if (info->short_name)
        text_format(text, both_names ? "%s, " : "%s", info->short_name);
    if (both_names || !info->short_name)
        text_append(text, info->name);
    if (info->value)
        text_format(text, " %s", info->value);
}

static void say_options(struct report *report, uint32_t options)
{
    struct text name = {0};
    for (enum option option = 0; option < OPTION_COUNT; option++) {
        if (!(options & OPTION_BIT(option)))
            continue;
        text_clear(&name);
        append_option(&name, option, true);
        say(report, "  %-*s %s", OPTION_WIDTH, text_string(&name), option_table[option].summary);
    }
    text_deinit(&name);
}

void append_usage(struct text *usage, const struct command *command, enum origin origin)
{
    text_format(usage, origin == FROM_COMMAND_LINE ? "unknot %s" : "%s", command->name);
    if (command_takes_target(command) && origin == FROM_COMMAND_LINE)
        text_append(usage, " TARGET");
    if (command->operand != OPERAND_NONE)
        text_format(usage,
                    command->operand == OPERAND_COMMAND || command->operand == OPERAND_OPTIONAL_OBJECT
                        ? " [%s]"
                        : " %s",
                    operand_name(command->operand));
    for (enum option option = 0; option < OPTION_COUNT; option++) {
        if (command->required & OPTION_BIT(option)) {
            text_append(usage, " ");
            append_option(usage, option, false);
        }
    }
    text_append(usage, command->kind == COMMAND_LAUNCH ? " [OPTIONS] -- PROGRAM..." : " [OPTIONS]");
}

static void say_usage(struct report *report, const struct command *command, enum origin origin)
{
    struct text usage = {0};
    append_usage(&usage, command, origin);
    say_as(report, LINE_STYLE_HEADING, "usage: %s", text_string(&usage));
    text_deinit(&usage);
}

static void say_command(struct report *report, const struct command *command, enum origin origin)
{
    static const char object[] = "OBJECT is an address (0x7f3a5c05e0e0), an id ('#12', or 12), or a path as "
                                 "`top` prints it ('$app->cache').";
    static const char *const operands[] = {
        [OPERAND_OBJECT] = object,
        [OPERAND_OPTIONAL_OBJECT] = object,
        [OPERAND_BLOCK] = "BLOCK is a number from `blocks`, or any address in the block.",
        [OPERAND_COMMAND] = NULL,
    };
    uint32_t options = command_options(command) & ~OPTION_BIT(OPTION_HELP);
    if (origin == FROM_SESSION)
        options &= ~TARGET_OPTIONS | command->options;
    say_usage(report, command, origin);
    say(report, "  %s", command->summary);
    if (command->details)
        say_blank_line(report);
    say_wrapped(report, 0, command->details);
    say_wrapped(report, 0, operands[command->operand]);
    if (options)
        say_blank_line(report);
    say_options(report, options);
}

static void say_commands(struct report *report, enum origin origin)
{
    for (const struct command *command = command_table; command < command_table + command_count; command++) {
        const char *operand = operand_name(command->operand);
        if (origin == FROM_COMMAND_LINE || command_runs_in_shell(command))
            say(report, "  %s %-*s %s", command->name, NAME_WIDTH - (int)strlen(command->name) - 1,
                operand ? operand : "", command->summary);
    }
}

bool run_help(struct session *session, const struct request *request, struct report *report,
              struct error *error)
{
    (void)session;
    if (request->operand) {
        const struct command *command = command_named(request->operand);
        if (command)
            say_command(report, command, request->origin);
        return command || fail_unknown_command(request->operand, NULL, FROM_SESSION, error);
    }
    if (request->origin == FROM_SESSION) {
        say_commands(report, FROM_SESSION);
        return true;
    }
    say(report,
        "unknot finds why a running process grows, and says which line to change or reference to cut.");
    say(report, "It reads PHP, CPython, and programs on libunknot_gc.");
    say_blank_line(report);
    say_as(report, LINE_STYLE_HEADING, "usage: unknot COMMAND TARGET [ARGUMENT] [OPTIONS]");
    say(report, "       unknot TARGET                        opens the shell");
    say(report, "       unknot run [OPTIONS] -- PROGRAM...   reports as the program ends");
    say_blank_line(report);
    say(report, "TARGET is a process id, name:REGEX (to match its command line), a snapshot or a core file.");
    say_blank_line(report);
    say_commands(report, FROM_COMMAND_LINE);
    say_blank_line(report);
    say_options(report, OPTION_BIT(OPTION_JSON) | TARGET_OPTIONS | OPTION_BIT(OPTION_HELP));
    say(report, "  %-*s %s", OPTION_WIDTH, "-V, --version", command_named("version")->summary);
    say_blank_line(report);
    say(report, "Exit status: 0 done, 1 failed, 2 wrong usage, 3 over --fail-over.");
    return true;
}

bool run_version(struct session *session, const struct request *request, struct report *report,
                 struct error *error)
{
    (void)session, (void)request, (void)error;
    say(report, "unknot %s", UNKNOT_VERSION);
    begin_result(report, NULL);
    json_string(report, "version", UNKNOT_VERSION);
    json_end(report);
    return true;
}
