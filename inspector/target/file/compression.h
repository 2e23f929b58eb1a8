/* Snapshots and core files that are compressed with zstd. */
#pragma once

#include "inspector/base/progress.h"

#include <stdio.h>

/* The most that a compressed file may expand to. */
#define EXPANSION_LIMIT (UINT64_C(256) << 30)

/* A stream that compresses into `output`, which stays open. fclose writes the end, and fails if compression
 * did. A failed write shows in `output`. Null if memory ran out. */
FILE *compressing_stream(FILE *output);

bool is_compressed(int file);

/* Expands a file into a scratch file, and returns that; or -1. `path` is for messages. */
int expand_file(int file, const char *path, const struct progress *progress, struct error *error);
