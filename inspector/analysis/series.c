#include "inspector/analysis/series.h"

#include <string.h>

enum {
    QUARTERS = 4,
    IDLE_PARTS = 8, /* growth may pause for 1/IDLE_PARTS of the captures, as when a worker has no job */
};

/* Growth that slows to less than this, from one half of the window to the next, is levelling off. */
static const double slowest_pace = 0.4;
/* So is growth whose last quarter has less than this part of it: noise can lift a level floor a little. */
static const double least_last_quarter = 0.05;

/* Merges the pair that is shortest for its age. The oldest runs end up about five times as long as the
 * newest, so each quarter of the later half still has a point. */
size_t timeline_merge(struct timeline *timeline)
{
    double all = (double)timeline_captures(timeline), least = 0;
    size_t first = 0;
    for (size_t i = 0; i + 2 < timeline->count; i++) {
        double end = (double)timeline->capture[i + 2];
        double length = (end - (double)timeline->capture[i]) / (all - end + all / QUARTERS);
        if (!i || length < least) {
            least = length;
            first = i;
        }
    }
    size_t later = --timeline->count - first - 1;
    memmove(&timeline->capture[first + 1], &timeline->capture[first + 2], later * sizeof *timeline->capture);
    memmove(&timeline->time_ns[first + 1], &timeline->time_ns[first + 2], later * sizeof *timeline->time_ns);
    return first;
}

void timeline_append(struct timeline *timeline, uint64_t time_ns)
{
    timeline->capture[timeline->count] = timeline_captures(timeline);
    timeline->time_ns[timeline->count++] = time_ns;
}

size_t timeline_middle(const struct timeline *timeline)
{
    size_t point = timeline->count > LEAST_CAPTURES ? timeline->count - LEAST_CAPTURES : 0;
    while (point && timeline->capture[point] > timeline_captures(timeline) / 2)
        point--;
    return point;
}

uint64_t series_floor(const struct timeline *timeline, const uint64_t *amounts, size_t point)
{
    uint64_t lowest = amounts[point];
    while (++point < timeline->count)
        lowest = amounts[point] < lowest ? amounts[point] : lowest;
    return lowest;
}

double series_at(const struct timeline *timeline, const uint64_t *amounts, double capture)
{
    size_t point = 0;
    while (point + 1 < timeline->count && (double)timeline->capture[point + 1] <= capture)
        point++;
    if (point + 1 == timeline->count)
        return (double)amounts[point];
    double from = (double)timeline->capture[point], to = (double)timeline->capture[point + 1];
    return (double)amounts[point] +
           ((double)amounts[point + 1] - (double)amounts[point]) * (capture - from) / (to - from);
}

static double peak_until(const struct timeline *timeline, const uint64_t *amounts, double capture)
{
    uint64_t peak = 0;
    for (size_t i = 0; i < timeline->count && (double)timeline->capture[i] <= capture; i++)
        peak = amounts[i] > peak ? amounts[i] : peak;
    return (double)peak;
}

/* Whether the floor has risen often enough, and has not stood still for much longer than it did before. */
static bool still_rises(const struct timeline *timeline, const uint64_t *floors, size_t start)
{
    uint64_t rises = 0, pause = 0, longest = 0;
    for (size_t i = start + 1; i < timeline->count; i++) {
        if (floors[i] > floors[i - 1]) {
            rises++;
            longest = pause > longest ? pause : longest;
            pause = 0;
        } else {
            pause += timeline->capture[i] - timeline->capture[i - 1];
        }
    }
    return rises >= QUARTERS &&
           (pause <= 2 * longest + 1 || pause <= timeline_captures(timeline) / IDLE_PARTS);
}

/* The floor must rise in each quarter of the window. In the middle two it must also pass every earlier peak,
 * which neither noise nor a sawtooth does. */
static bool is_steady_from(const struct timeline *timeline, const uint64_t *amounts, const uint64_t *floors,
                           size_t start)
{
    double from = (double)timeline->capture[start];
    double quarter = ((double)timeline->capture[timeline->count - 1] - from) / QUARTERS, level[QUARTERS + 1];
    for (int i = 0; i <= QUARTERS; i++) {
        level[i] = series_at(timeline, floors, from + i * quarter);
        if (i && level[i] <= level[i - 1])
            return false;
        if (i > 1 && i < QUARTERS && level[i] <= peak_until(timeline, amounts, from + (i - 1) * quarter))
            return false;
    }
    return level[QUARTERS] - level[3] >= least_last_quarter * (level[QUARTERS] - level[0]) &&
           level[QUARTERS] - level[2] >= slowest_pace * (level[2] - level[0]) &&
           still_rises(timeline, floors, start);
}

bool series_is_steady(const struct timeline *timeline, const uint64_t *amounts, size_t *start)
{
    uint64_t floors[SERIES_POINTS] = {0};
    if (timeline->count < LEAST_CAPTURES)
        return false;
    for (size_t i = 0; i < timeline->count; i++)
        floors[i] = series_floor(timeline, amounts, i);
    *start = 0;
    if (is_steady_from(timeline, amounts, floors, *start))
        return true;
    *start = timeline_middle(timeline);
    return is_steady_from(timeline, amounts, floors, *start);
}
