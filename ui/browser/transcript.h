/* Runs a command, and takes its lines down on a sheet: tables to scroll through, sentences broken to fit, and
 * loops as pictures. */
#pragma once

#include "ui/browser/sheet.h"

struct transcript {
    struct session *session;
    const struct topic *topic;
    struct sheet *sheet;
    size_t columns;
};

struct excerpt {
    const char *command;
    uint64_t skip, limit;
    const char *list;                       /* only this table; or null */
    bool (*keeps)(const struct line *line); /* only these lines; or null */
};

/* The headline is left out, since every screen has it. */
bool transcribe(const struct transcript *transcript, const struct excerpt *excerpt, struct error *error);

/* "PHP 8.2.37, pid 4121, paused 9 ms. 41.2 MB in use, 99% explained." */
void append_headline(const struct inspection *inspection, struct text *text);
