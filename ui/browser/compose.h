/* Makes the sheet for a topic, from the reports of the commands. */
#pragma once

#include "ui/browser/transcript.h"

/* Release the sheet on failure too. */
bool compose(const struct transcript *transcript, struct error *error);

/* Rows of one of a sheet's tables, from the `first` on. */
struct stretch {
    const char *command, *list;
    uint64_t first, count;
};

/* The sheet gets one section, with just those rows. */
bool compose_stretch(const struct transcript *transcript, const struct stretch *stretch, struct error *error);
