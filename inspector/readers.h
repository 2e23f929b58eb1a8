/* The runtimes that unknot can read. */
#pragma once

#include "inspector/graph/reader.h"

/* Returns the reader for this image. Returns null and sets the error if no reader recognises the image, or if
 * its reader refuses it. */
const struct reader *reader_for(struct image *image, struct error *error);

/* Finds how to follow the requests of a server. Fails, and says what to do instead, for any other image. */
bool server_probe_for(struct image *image, struct server_probe *probe, struct error *error);

/* Finds where the image's runtime destroys its heaps. Returns false if no known runtime is loaded yet. */
bool plan_endings(struct image *image, struct ending_plan *plan);
