/* Arguments in, exit status out. */
#include "ui/console.h"
#include "ui/session.h"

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

    struct error unwritten;
    if (!console_flush(&console, &unwritten) && done)
        return console_fail(&unwritten);
    return done ? session.status : console_fail(&error);
}
