#include "ui/shell/builtins.h"

#include "ui/commands.h"

#include <strings.h>

const char *const builtin_names[] = {"refresh", "quit", "exit", NULL};

static const char *const summaries[] = {
    [BUILTIN_REFRESH] = "capture the target again",
    [BUILTIN_QUIT] = "leave, as exit and Ctrl-D do",
    [BUILTIN_EXIT] = "leave, as quit and Ctrl-D do",
};

enum builtin builtin_named(const char *name)
{
    enum builtin builtin = 0;
    while (builtin < BUILTIN_NONE && strcasecmp(builtin_names[builtin], name) != 0)
        builtin++;
    return builtin;
}

void say_builtin(struct report *report, enum builtin builtin)
{
    say_as(report, LINE_STYLE_HEADING, "usage: %s", builtin_names[builtin]);
    say(report, "  %s", summaries[builtin]);
    if (builtin != BUILTIN_REFRESH)
        return;
    say_blank_line(report);
    say_wrapped(report, 0,
                "Commands answer from one capture, while the target runs on. This takes a new one, which "
                "ends the handles of the old. If it fails, the old capture stays.");
}

void say_shell_help(struct report *report)
{
    for (enum builtin builtin = 0; builtin <= BUILTIN_QUIT; builtin++)
        say(report, "  %-17s %s", builtin_names[builtin], summaries[builtin]);
    say_blank_line(report);
    say_wrapped(report, 0,
                "A handle such as @3 stands for that row of the last result: `why @3`, or `@3` alone to open "
                "it. Tab completes, and Ctrl-C cancels.");
}
