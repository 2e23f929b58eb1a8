/* The runtimes that unknot can read. */
#pragma once

#include "inspector/graph/reader.h"

/* The reader for this image; null, with the reason, if there is none or it refuses. */
const struct reader *reader_for(struct image *image, struct error *error);
