/* Polls the collector of a running process, to measure its share of the time and to find a moment between
 * two of its runs. Nothing here stops the process. */
#pragma once

#include "inspector/graph/heap.h"
#include "inspector/target/process.h"

/* A zeroed struct with `probe` and `progress` set is ready for use. */
struct collector_polling {
    struct collector_probe probe;
    const struct progress *progress;
    struct collector_sample sample;
    uint32_t runs_waited_out;
};

/* Whether the sample shows a collector that takes enough of the time to be worth a diagnosis. */
bool collector_is_costly(const struct collector_sample *sample);

/* Below, `image` is any image of the process, and a function fails only if it is cancelled. */

/* Whether the collector is running now, in a run that started after its count of runs was `runs`. */
bool collector_is_in_later_run(const struct collector_polling *polling, struct image *image, uint64_t runs);

/* Takes the sample if the collector is running now and there is no sample yet. Otherwise returns at once. */
bool collector_sample_if_running(struct collector_polling *polling, struct image *image, struct error *error);

/* Returns when the collector is between runs, or at the deadline. */
bool collector_wait_out(struct collector_polling *polling, struct image *image, uint64_t deadline_ns,
                        struct error *error);
