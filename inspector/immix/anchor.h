/* Finding the runtime without symbols, and following the lists that start at its anchor. */
#pragma once

#include "inspector/graph/reader.h"

#define UK_LAYOUT_REMOTE
#include <unknot/layout.h>

/* A process has one anchor for each library that links the runtime statically. */
enum { MAX_ANCHORS = 8, MAX_HEAPS = 1 << 16 };

static inline bool is_known_layout(const struct uk_anchor *anchor)
{
    return anchor->version >= UK_FIRST_LAYOUT_VERSION && anchor->version <= UK_LAYOUT_VERSION;
}

/* Returns how many anchors it found, up to `limit`. In an anchor of another layout version, only `magic`,
 * `self` and `version` are filled in. */
size_t find_anchors(struct image *image, struct uk_anchor *anchors, size_t limit);
/* False, with the reason, for a layout that we do not know. */
bool check_layout(struct image *image, const struct uk_anchor *anchor, struct error *error);

enum recognition immix_recognise(struct image *image, struct error *error);
enum readiness immix_readiness(const void *probe, struct image *image);
