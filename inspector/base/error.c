#include "inspector/base/error.h"

#include "inspector/base/budget.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void error_set(struct error *error, enum error_kind kind, const char *format, ...)
{
    char message[sizeof error->message]; /* the arguments may quote the previous message */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    memcpy(error->message, message, strlen(message) + 1);
    error->kind = kind;
}

bool error_set_shortage(struct error *error)
{
    struct shortage shortage;
    bool refused = budget_take_shortage(&shortage);
    if (refused)
        error_set(
            error, ERROR_FAILED,
            "the next step needs about %.0f MB more memory, but %s leaves %.0f MB, so it was not started; "
            "make room, or save it with `unknot snapshot --low-memory`, and open that on a larger machine",
            (double)shortage.needed / 1e6, shortage.budget.limited_by, (double)shortage.budget.bytes / 1e6);
    return refused;
}

void error_set_out_of_memory(struct error *error)
{
    if (!error_set_shortage(error))
        error_set(error, ERROR_FAILED, "out of memory; free some, or inspect a snapshot on a larger machine");
}
