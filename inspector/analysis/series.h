/* Decides whether an amount that was measured at each capture grows steadily.
 *
 * However many captures there were, a series has at most SERIES_POINTS points. A point stands for a run of
 * captures, and has the lowest amount of that run, which is what removes a sawtooth. Older runs are longer.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    SERIES_POINTS = 20,
    LEAST_CAPTURES = 5, /* nothing is steady with fewer */
};

/* Where each point's run starts. All series of a process share this. The last run is one capture. */
struct timeline {
    size_t count;
    uint64_t capture[SERIES_POINTS]; /* counting from 0 */
    uint64_t time_ns[SERIES_POINTS];
};

static inline uint64_t timeline_captures(const struct timeline *timeline)
{
    return timeline->count ? timeline->capture[timeline->count - 1] + 1 : 0;
}

/* Makes room in a full timeline by merging two neighbours, and returns the first. The caller merges its
 * amounts likewise. */
size_t timeline_merge(struct timeline *timeline);
void timeline_append(struct timeline *timeline, uint64_t time_ns);

/* The point at which the later half of the captures starts. The timeline must have a point. */
size_t timeline_middle(const struct timeline *timeline);

/* The lowest amount from this point on. */
uint64_t series_floor(const struct timeline *timeline, const uint64_t *amounts, size_t point);

/* The amount at a capture, which may lie between two points. */
double series_at(const struct timeline *timeline, const uint64_t *amounts, double capture);

/* Whether the amount has grown steadily since the first capture or, failing that, since the middle. If so,
 * sets `start` to that point. */
bool series_is_steady(const struct timeline *timeline, const uint64_t *amounts, size_t *start);
