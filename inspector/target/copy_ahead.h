/* Copies a process while it runs, so that the pause is needed only for the pages that have changed since. */
#pragma once

#include "inspector/base/progress.h"
#include "inspector/target/copy.h"
#include "inspector/target/write_tracker.h"

/* Start the tracker, then set `image`, and zero the rest. */
struct copy_ahead {
    struct write_tracker tracker;
    /* Owned until the caller takes it. Nothing may read through it before the copy is finished. */
    struct image *image;
    run_list held;    /* the pages that have been copied at any time; the rest of the image is zeros */
    run_list current; /* those that were copied since they were last seen written */
    uint32_t rounds;
};

void copy_ahead_deinit(struct copy_ahead *ahead);

/* Copies in rounds, until little is left, or a round does not help, or there have been too many. It may be
 * called again. */
bool copy_ahead_run(struct copy_ahead *ahead, struct copy_source source, const struct progress *progress,
                    struct error *error);

/* Call this once, while the process is stopped. It gives the image these mappings, and then makes the plan
 * that plan_copy would. `left` gets the pages of the plan that have still to be copied. */
bool copy_ahead_plan(struct copy_ahead *ahead, const struct maps *maps, run_list *plan, run_list *left,
                     struct error *error);

/* Clears the pages that the process had given up by the stop. False if memory ran out. */
bool copy_ahead_finish(struct copy_ahead *ahead, const run_list *plan);
