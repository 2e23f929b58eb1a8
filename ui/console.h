/* The standard streams: results on one; progress, warnings and errors on the other. */
#pragma once

#include "inspector/base/progress.h"
#include "ui/output/sink.h"

#include <signal.h>
#include <stdio.h>

enum exit_status { STATUS_DONE, STATUS_FAILED, STATUS_USAGE, STATUS_OVER_LIMIT };

/* It must not move once it is set up. */
struct console {
    FILE *results; /* standard output, unless the caller changes it before the first line */
    /* Shows long work on a terminal. Work is cancelled, and output stops, while `interrupted` is set. */
    struct progress progress;
    volatile sig_atomic_t interrupted;

    bool styled, metered;
    bool meter_shown;
    uint64_t next_meter_ns; /* 0 until work starts */
    int write_error;
};

void console_init(struct console *console);
struct sink console_sink(struct console *console);

/* Ends a command's output and takes the meter away. Fails if a result could not be written. */
bool console_flush(struct console *console, struct error *error);

/* Prints an error as one line, and returns the exit status for it. */
int console_fail(const struct error *error);
