/* Run by the build: copies a template from standard input, and fills its lines of the form @NAME@ from the
 * tables of commands and options. */
#include "ui/commands/help.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Prints a line of roff, with `quoted` words in bold. */
static void print_roff(const char *text)
{
    bool bold = false;
    fputs("\\&", stdout);
    for (; *text; text++) {
        if (*text == '`')
            fputs((bold = !bold) ? "\\fB" : "\\fR", stdout);
        else if (*text == '-' || *text == '\\' || *text == '\'' || *text == '\n')
            fputs(*text == '-' ? "\\-" : *text == '\\' ? "\\e" : *text == '\'' ? "\\(aq" : "\n\\&", stdout);
        else
            putchar(*text);
    }
    putchar('\n');
}

static void print_entry(struct text *heading, const char *summary)
{
    puts(".TP\n.B");
    print_roff(text_string(heading));
    text_clear(heading);
    text_format(heading, "%c%s.",
                summary[0] >= 'a' && summary[0] <= 'z' ? summary[0] - 'a' + 'A' : summary[0], summary + 1);
    print_roff(text_string(heading));
    text_clear(heading);
}

static void append_option_names(struct text *text, uint32_t options, const char *separator)
{
    for (enum option option = 0; option < OPTION_COUNT; option++) {
        if (options & OPTION_BIT(option))
            text_format(text, "%s%s", text->length ? separator : "", option_table[option].name);
    }
}

static void manual_title(struct text *text)
{
    (void)text;
    puts(".TH UNKNOT 1 \"\" \"unknot " UNKNOT_VERSION "\" \"User Commands\"");
}

static void manual_commands(struct text *text)
{
    for (const struct command *command = command_table; command < command_table + command_count; command++) {
        append_usage(text, command, FROM_COMMAND_LINE);
        print_entry(text, command->summary);
        if (command->details)
            print_roff(command->details);
        append_option_names(text, command->options, ", ");
        if (text->length) {
            puts(".br\nOptions:");
            print_roff(text_string(text));
        }
        text_clear(text);
    }
}

static void manual_options(struct text *text)
{
    for (enum option option = 0; option < OPTION_COUNT; option++) {
        append_option(text, option, true);
        print_entry(text, option_table[option].summary);
    }
}

static void completion_tables(struct text *text)
{
    printf("    local -A arguments=() options=() values=()\n");
    for (const struct command *command = command_table; command < command_table + command_count; command++) {
        const char *operand = operand_name(command->operand);
        append_option_names(text, command_options(command), " ");
        printf("    arguments[%s]='%s%s' options[%s]='%s'\n", command->name,
               command_takes_target(command)     ? "TARGET "
               : command->kind == COMMAND_LAUNCH ? "PROGRAM"
                                                 : "",
               operand ? operand : "", command->name, text_string(text));
        text_clear(text);
    }
    for (const struct option_info *option = option_table; option < option_table + OPTION_COUNT; option++) {
        const char *value = option->kind == VALUE_PATH     ? "FILE"
                            : option->kind == VALUE_CHOICE ? option->value
                                                           : "ANY";
        if (option->value)
            printf("    values[%s]='%s'\n", option->name, value);
        if (option->value && option->short_name)
            printf("    values[%s]='%s'\n", option->short_name, value);
    }
}

static const struct {
    const char *line;
    void (*fill)(struct text *scratch);
} placeholders[] = {
    {"@TITLE@\n", manual_title},
    {"@COMMANDS@\n", manual_commands},
    {"@OPTIONS@\n", manual_options},
    {"@TABLES@\n", completion_tables},
};

int main(void)
{
    const size_t placeholder_count = sizeof placeholders / sizeof *placeholders;
    struct text scratch = {0};
    char *line = NULL;
    for (size_t size = 0; getline(&line, &size, stdin) > 0;) {
        size_t i = 0;
        while (i < placeholder_count && strcmp(line, placeholders[i].line) != 0)
            i++;
        if (i < placeholder_count)
            placeholders[i].fill(&scratch);
        else
            fputs(line, stdout);
    }
    bool failed = scratch.failed || ferror(stdin) || fflush(stdout) != 0 || ferror(stdout);
    free(line);
    text_deinit(&scratch);
    return failed;
}
