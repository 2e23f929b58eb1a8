/* What `run` has learned of a program, and its report. */
#pragma once

#include "inspector/graph/ending.h"
#include "inspector/tally.h"
#include "ui/session.h"

struct run {
    struct request request; /* must be first: the report casts its request to a struct run */

    /* Of the worst reading, which is the session's inspection. */
    struct ending ending;
    char moment[128];
    const char *script; /* or null; it lives in the tally's names */

    struct tally tally;
    struct baseline accepted, written; /* for --baseline and --write-baseline */
    uint64_t endings, unread;
    const char *collecting_script; /* one whose collector was on or had run, or null; in the tally's names */
    uint64_t collector_runs;       /* in that script */
    const char *how_to_turn_off;
    struct error failure; /* the error from the last ending that could not be read */
    int status;           /* from wait() */
};

/* Reports on the `struct run` whose request it is given. It is a COMMAND_QUERY, so that the session adds the
 * warnings and closes the JSON object. */
extern const struct command run_reporter;
