/* The entry point: parses the command line, runs the command and returns its exit status. */
#include "ui/console.h"
#include "ui/session.h"

#include <sys/prctl.h>

/* Kills this process with the signal that killed the program under `run`, so that our parent sees the same
 * status as without unknot. Core dumps are disabled, because ours could overwrite the program's. */
static int exit_with_signal(int number)
{
    enum { SHELL_SIGNAL_BASE = 128 };
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    prctl(PR_SET_DUMPABLE, 0UL, 0UL, 0UL, 0UL);
    signal(number, SIG_DFL);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    raise(number);
    return SHELL_SIGNAL_BASE + number;
}

int main(int argc, char **argv)
{
    struct request request;
    struct error error;
    if (!request_parse(argv + 1, argc > 0 ? (size_t)argc - 1 : 0, FROM_COMMAND_LINE, &request, &error))
        return console_fail(&error);

    struct console console;
    console_init(&console);
    struct session session = {.target = request.target, .progress = &console.progress};
    bool done = session_execute(&session, &request, console_sink(&console), &error);
    session_deinit(&session);

    struct error flush_error;
    int failure = !console_flush(&console, &flush_error) && done ? console_fail(&flush_error)
                  : done                                         ? STATUS_DONE
                                                                 : console_fail(&error);
    if (*session.gate_failure.message)
        console_notice(session.gate_failure.message);
    if (session.status < 0)
        return exit_with_signal(-session.status);
    return session.status ? session.status : failure;
}
