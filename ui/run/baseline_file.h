/* A baseline as a text file, which people edit and merge. docs/run.md describes the format. */
#pragma once

#include "inspector/analysis/baseline.h"

#include <stdio.h>

/* An error names the file and the line. The caller must call baseline_deinit even on failure. */
bool baseline_read(const char *path, struct baseline *baseline, struct error *error);

/* An entry keeps the comment of an entry in `older` that has the same cuts. */
bool baseline_write(const struct baseline *baseline, const struct baseline *older, FILE *stream,
                    struct error *error);
