/* What the fuzz targets share. */
#pragma once

#include "inspector/target/process.h"

#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Runs every command that reads a capture, and aborts if a command writes unprintable text. Takes ownership
 * of the image. Calls `before_close`, which may be null, before the image is destroyed. Returns false if the
 * image could not be read as a heap. */
bool exercise(struct image *image, bool json, void (*before_close)(struct image *image));

/* An image that fetches pages from `base` on demand, and so records which pages were read. */
struct image *overlay_create(struct image *base);

/* Opens a snapshot or a core file, and exits on failure. */
struct image *open_or_exit(const char *path);
