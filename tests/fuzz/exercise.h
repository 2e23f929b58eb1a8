/* What the fuzz targets share. */
#pragma once

#include "inspector/target/process.h"

#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Runs every command that reads a capture, and aborts if one writes what is not printable text. It takes the
 * image over. Calls `last`, which may be null, while the image is still there. False if no reader took it. */
bool exercise(struct image *image, bool json, void (*before_close)(struct image *image));

/* An image that fetches every page from `base` on demand, and so knows which ones were wanted. */
struct image *overlay_create(struct image *base);

/* Ends the program if it cannot. */
struct image *open_or_exit(const char *path);
