/* Images in files: snapshots, and core files from the kernel or gcore. docs/files.md has the format. */
#pragma once

#include "inspector/target/process.h"

#include <stdio.h>

/* `exe` may be null. It is where a core's program or library is now, or a folder that holds them.
 * `cost` is that of the capture which a snapshot saved; a core has bytes, but no pause. */
bool image_open_file(const char *path, const char *exe, const struct progress *progress, struct image **image,
                     struct capture_cost *cost, struct error *error);

/* Loads what later commands may ask an image for, once a reader has read its heap from it. A process that has
 * ended since the capture can no longer supply those pages, and the image then gets a warning. */
bool snapshot_gather(struct image *image, const struct progress *progress, struct error *error);

/* Writes the pages that the image holds, its threads and their stacks. It never seeks, and leaves a failed
 * write for the caller to find in the stream. It empties the image's spool, if there is one. */
bool snapshot_write(struct image *image, const struct capture_cost *cost, FILE *stream,
                    const struct progress *progress, uint64_t *size, struct error *error);
