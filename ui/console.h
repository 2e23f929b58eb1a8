/* The standard streams. Results go to standard output; progress, warnings and errors to standard error. */
#pragma once

#include "inspector/base/progress.h"
#include "ui/output/sink.h"

#include <signal.h>
#include <stdio.h>

enum exit_status { STATUS_DONE, STATUS_FAILED, STATUS_USAGE, STATUS_OVER_LIMIT };

/* A console must not be moved after console_init, because `progress` points to it. */
struct console {
    FILE *results; /* standard output, unless the caller changes it before the first line */
    /* Shows a progress meter on a terminal. While `interrupted` is set, work is cancelled and output
     * stops. */
    struct progress progress;
    volatile sig_atomic_t interrupted;

    bool styled, metered;
    bool meter_shown;
    uint64_t next_meter_ns; /* 0 until work starts */
    int write_error;
};

/* Whether the file is a terminal that takes escape sequences. */
bool is_terminal(int file);

void console_init(struct console *console);
struct sink console_sink(struct console *console);

/* Flushes a command's output and erases the progress meter. Fails if a result could not be written. */
bool console_flush(struct console *console, struct error *error);

/* Prints a line on standard error, after the results so far. */
void console_notice(const char *message);

/* Prints an error as one line, and returns the exit status for it. */
int console_fail(const struct error *error);
