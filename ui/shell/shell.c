/* `unknot shell`: an interactive prompt on a terminal, or a script read from a pipe. */
#include "ui/commands/parts.h"
#include "ui/line_reader.h"
#include "ui/shell/interpreter.h"
#include "ui/shell/prompt.h"

#include <locale.h>
#include <string.h>
#include <unistd.h>

static volatile sig_atomic_t *interrupted;

static void interrupt(int signal)
{
    (void)signal;
    *interrupted = true;
}

static void greet(struct shell *shell)
{
    const struct inspection *inspection = shell->session->inspection;
    struct report report = {.sink = console_sink(&shell->console)};
    struct error flush_error;
    say_headline(&report, inspection);
    if (inspection->reach.garbage.bytes)
        say(&report, "%s is garbage. Try `cycles`, `top`, `browse` or `help`.",
            BYTES(inspection->reach.garbage.bytes));
    else
        say(&report, "None of it is garbage. Try `top`, `summary`, `browse` or `help`.");
    report_deinit(&report);
    console_flush(&shell->console, &flush_error);
}

/* A paste may hold several commands. Ctrl-C drops the rest of them. */
static void run_input_lines(struct shell *shell, char *lines)
{
    shell->console.interrupted = false;
    for (char *line; !shell->quitting && !shell->console.interrupted && (line = strsep(&lines, "\r\n"));) {
        struct error error;
        history_remember(line);
        bool done = interpret(shell, line, &error);
        if (shell->console.interrupted)
            fputs("\n", stderr);
        if (!done)
            console_fail(&error);
    }
}

static int run_interactive(struct shell *shell)
{
    struct sigaction before;
    interrupted = &shell->console.interrupted;
    sigaction(SIGINT, &(struct sigaction){.sa_handler = interrupt, .sa_flags = SA_RESTART}, &before);
    setlocale(LC_CTYPE, "");
    prompt_init(shell->session);
    greet(shell);
    for (char *lines; !shell->quitting && (lines = prompt_read("unknot> ")); free(lines))
        run_input_lines(shell, lines);
    prompt_deinit();
    sigaction(SIGINT, &before, NULL);
    return STATUS_DONE;
}

/* Runs every line, even after a failure. Returns the first failure's status, or else the first nonzero status
 * that a command asked for. */
static int run_script(struct shell *shell)
{
    struct line_reader script = {.input = stdin, .noun = "script", .line_noun = "command"};
    struct error cause, error;
    int failure = STATUS_DONE;
    for (enum line_step step;
         !shell->quitting && (step = line_reader_next(&script, &cause)) != LINES_ENDED;) {
        shell->quitting = step == LINE_UNREADABLE;
        if (step == LINE_READ && interpret(shell, text_string(&script.line), &cause))
            continue;
        error_set(&error, cause.kind, "line %zu: %s", script.number, cause.message);
        int status = console_fail(&error);
        failure = failure ? failure : status;
    }
    line_reader_deinit(&script);
    return failure ? failure : shell->status;
}

bool run_shell(struct session *session, const struct request *request, struct report *report,
               struct error *error)
{
    (void)request, (void)report;
    struct shell shell = {.session = session, .on_terminal = isatty(STDIN_FILENO) && isatty(STDOUT_FILENO)};
    if (!session_refresh_metered(session, error))
        return false;
    console_init(&shell.console);
    const struct progress *outer = session_swap_progress(session, &shell.console.progress);
    session->status = isatty(STDIN_FILENO) ? run_interactive(&shell) : run_script(&shell);
    session_swap_progress(session, outer);
    VECTOR_FREE(&shell.handles.links);
    return true;
}
