/* How each finding of one process has changed over many captures, in memory that does not grow with their
 * number.
 *
 * The history keeps class records, not findings of live values. So holders are chosen anew at each capture,
 * by their recent growth, and a holder that has just been singled out still has its whole past. */
#pragma once

#include "inspector/analysis/findings.h"
#include "inspector/analysis/series.h"

/* What a finding that is not of live values had. */
struct keyed_amounts {
    uint64_t key;
    struct amounts amounts;
};

/* One point of the timeline: the lowest amounts over its run of captures. */
struct history_point {
    record_list classes;
    VECTOR(struct keyed_amounts) others; /* in order of key */
};

/* A zeroed history is empty. */
struct history {
    struct timeline timeline;
    struct history_point points[SERIES_POINTS];
    uint64_t resident[SERIES_POINTS];
};

struct trend {
    const struct finding *finding;
    uint64_t bytes[SERIES_POINTS];
    bool is_steady;
    /* If steady: the growth while it has been, and its rate. Otherwise the change since the first capture. */
    int64_t bytes_change;
    double bytes_per_second;
};

/* The findings that have changed at all: the steady ones first, and then by the size of the change. */
typedef VECTOR(struct trend) trend_list;

/* The classes against which the next findings should choose their holders, or null if there are none yet. */
const record_list *history_reference(const struct history *history);

/* Adds a capture, and takes over the class records of its findings. Replaces the contents of `trends`, which
 * point into the findings. False if memory ran out; the history is then still valid. */
bool history_add(struct history *history, struct findings *findings, uint64_t resident_bytes,
                 uint64_t time_ns, trend_list *trends);
void history_deinit(struct history *history);

/* The sum of the steady findings. */
struct steady_growth {
    size_t findings;
    uint64_t bytes;
    double bytes_per_second;
    double heap_bytes_per_second; /* the part that counts toward the runtime's limit */
};

struct steady_growth sum_steady_growth(const trend_list *trends);
