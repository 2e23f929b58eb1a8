/* The reader for programs that use libunknot_gc. */
#pragma once

#include "inspector/graph/reader.h"

extern const struct reader immix_reader;

bool immix_plan_endings(struct image *image, struct ending_plan *plan);
