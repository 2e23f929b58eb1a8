/* Executes one line of shell input. */
#pragma once

#include "ui/console.h"
#include "ui/shell/handles.h"

/* A shell must not be moved once its console is initialised. */
struct shell {
    struct session *session;
    struct console console;
    struct handles handles;
    bool on_terminal; /* a user types the commands and reads the results */
    bool quitting;
    int status; /* the first nonzero exit status that a successful command asked for */
};

bool interpret(struct shell *shell, const char *line, struct error *error);
