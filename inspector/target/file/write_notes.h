/* The notes of a snapshot: the usual ones, so that gdb opens it too, and our own. */
#pragma once

#include "inspector/target/image_parts.h"
#include "inspector/target/process.h"

/* Unwinds every stack, which may load more pages into the image. */
void append_snapshot_notes(struct text *notes, struct image *image, const struct capture_cost *cost);
