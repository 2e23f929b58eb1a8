/* One consistent capture of a target, read into a graph. Each analysis is computed on first use. */
#pragma once

#include "inspector/analysis/census.h"
#include "inspector/analysis/findings.h"
#include "inspector/analysis/holders.h"
#include "inspector/graph/reader.h"
#include "inspector/request_end.h"
#include "inspector/target/process.h"

struct target {
    const char *name; /* a process id, name:REGEX, or the path of a snapshot or a core file */
    const char *exe;  /* where a core file's program is now, or null */
    struct pause_options pause;
    /* The capture will only be saved, so it is not read into a graph. Of the inspection, only the image, the
     * cost, the request, and the heap's names and warnings may then be used. */
    bool is_for_saving;
    bool is_never_saved;      /* so the parts of the copy that the graph replaces can be given back */
    const char *spool_folder; /* with that, where to keep the copy of a process on disk; or null */
    uint64_t start_time;      /* if not 0, a process with that id but another start time is not the target */
    int32_t thread;           /* read only the heap of this thread; 0 for all */
    struct request_wait wait; /* does not apply to a file */
};

/* Whether a target's name is a process id or name:REGEX. A file whose name is all digits must be written
 * "./123". */
bool target_is_process(const char *name);
/* For a name that is all digits. A number that can be no process id is an ERROR_USAGE. */
bool target_parse_id(const char *name, int32_t *id, struct error *error);

enum { LIVENESS_COUNT = LIVENESS_SUSPECTED + 1 };

/* The request that a server's worker was serving. The text lives in the graph's names. */
struct captured_request {
    const char *method, *uri, *script; /* all null if there was no request */
    const char *title;                 /* "GET /cart", cut to fit a headline */
    bool ended;                        /* its script had finished */
};

struct inspection {
    struct image *image;
    struct heap heap;
    struct reach reach;
    struct malloc_heap malloc_heap;
    struct accounts accounts;
    const char *file;         /* the snapshot or core file; null for a process */
    struct capture_cost cost; /* of the capture that was kept */
    struct captured_request request;
    uint32_t attempts;
    uint64_t total_paused_ns; /* over all attempts */
    const struct progress *progress;

    /* Cached analyses: use the functions below. `computed` has a bit for each analysis that is ready. */
    uint32_t computed;
    struct grouping groupings[LIVENESS_COUNT];
    struct cut_advice cut_advice[LIVENESS_COUNT];
    struct dominators dominators;
    struct value_storage value_storage;
    struct malloc_claims claims;
    struct malloc_retention retention;
    struct findings findings;
    struct paths paths;
    struct census census;
    block_list blocks;
    struct pin_report pins;
};

/* If a process is stopped while its counts are inconsistent, it is resumed and captured again. `progress` may
 * be null, and must last as long as the inspection. */
bool inspection_open(const struct target *target, const struct progress *progress,
                     struct inspection **inspection, struct error *error);

/* Reads an existing image as the target says, without capture retries. Takes ownership of the image, even on
 * failure. */
bool inspection_adopt(struct image *image, struct capture_cost cost, const struct target *target,
                      const struct progress *progress, struct inspection **inspection, struct error *error);

void inspection_close(struct inspection *inspection);

/* Each function returns null on failure, and may then be called again. The result lasts as long as the
 * inspection. */

/* The grouping has a group for each shape until inspection_cut_advice merges those with the same cuts. Ask
 * for the advice before showing a group or its number. */
const struct grouping *inspection_grouping(struct inspection *inspection, enum liveness liveness,
                                           struct error *error);
const struct cut_advice *inspection_cut_advice(struct inspection *inspection, enum liveness liveness,
                                               struct error *error);
const struct dominators *inspection_dominators(struct inspection *inspection, struct error *error);
/* The dominator tree again, with malloc's memory in the retained sizes. */
const struct dominators *inspection_retention(struct inspection *inspection, struct error *error);
const struct findings *inspection_findings(struct inspection *inspection, struct error *error);
const struct paths *inspection_paths(struct inspection *inspection, struct error *error);
const struct census *inspection_census(struct inspection *inspection, struct error *error);
const block_list *inspection_blocks(struct inspection *inspection, struct error *error);
/* The report is empty for a runtime without pins. */
const struct pin_report *inspection_pins(struct inspection *inspection, struct error *error);

/* The findings, compared with those of an earlier capture, or with nothing if `earlier` is null. They are not
 * cached, and may outlast the inspection. The caller must call findings_deinit, even on failure. */
bool inspection_compare(struct inspection *inspection, const struct findings *earlier,
                        struct findings *findings, struct error *error);

/* The garbage, with malloc's memory that it owns. The grouping of the garbage must be ready. */
static inline uint64_t inspection_garbage_bytes(const struct inspection *inspection)
{
    return inspection->reach.garbage.bytes + inspection->groupings[LIVENESS_GARBAGE].malloc_bytes;
}

/* The result is not cached. The caller must call holdings_deinit, even on failure. */
bool inspection_holdings(struct inspection *inspection, size_t limit, struct holdings *holdings,
                         struct error *error);
