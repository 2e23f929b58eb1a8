/* The runtimes that unknot can read. */
#pragma once

#include "inspector/graph/reader.h"

/* The reader for this image; null, with the reason, if there is none or it refuses. */
const struct reader *reader_for(struct image *image, struct error *error);

/* Where the runtime in this image ends its heaps; false if there is none, or none yet. */
bool plan_endings(struct image *image, struct ending_plan *plan);
