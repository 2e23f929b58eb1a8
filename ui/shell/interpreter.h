/* Carries out one line of the shell. */
#pragma once

#include "ui/console.h"
#include "ui/shell/handles.h"

/* It must not move once it is set up. */
struct shell {
    struct session *session;
    struct console console;
    struct handles handles;
    bool on_terminal; /* a user types the commands and reads the results */
    bool leaving;
    int status; /* the first that a command asked for, though it did not fail */
};

bool interpret(struct shell *shell, const char *line, struct error *error);
