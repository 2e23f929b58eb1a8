/* Progress reports and cancellation for long-running work. */
#pragma once

#include "inspector/base/error.h"

#include <stdint.h>

struct progress {
    /* `total` is 0 where it is not known. Returns false to cancel. */
    bool (*report)(void *context, const char *phase, uint64_t done, uint64_t total);
    void *context;
    /* May be null. Shows a line that says what a long wait is for. */
    void (*notify)(void *context, const char *message);
};

static inline void progress_notify(const struct progress *progress, const char *message)
{
    if (progress && progress->notify)
        progress->notify(progress->context, message);
}

enum { PROGRESS_STRIDE = 1 << 16 };

/* False, with ERROR_CANCELLED, if the work should stop. `progress` may be null. */
static inline bool progress_report(const struct progress *progress, const char *phase, uint64_t done,
                                   uint64_t total, struct error *error)
{
    if (!progress || !progress->report || progress->report(progress->context, phase, done, total))
        return true;
    return FAIL_AS(error, ERROR_CANCELLED, "cancelled");
}

/* progress_report for tight loops: it reports only when `done` is a multiple of PROGRESS_STRIDE. */
static inline bool progress_tick(const struct progress *progress, const char *phase, uint64_t done,
                                 uint64_t total, struct error *error)
{
    return done % PROGRESS_STRIDE != 0 || progress_report(progress, phase, done, total, error);
}
