/* A target and its latest capture, which commands are run against. */
#pragma once

#include "ui/output/report.h"
#include "ui/request.h"

/* Set `target` and `progress`, and zero the rest. */
struct session {
    struct target target;
    const struct progress *progress;
    struct inspection *inspection; /* null until a command needs it */
    uint32_t captures;             /* the number of captures so far; node ids are valid only within one */
    size_t warnings_shown;         /* text shows each warning once per capture; JSON always has them all */
    /* Warnings that are about no one capture. They are all reported, however many. */
    struct names notes;
    struct error
        gate_failure; /* why the last command failed a limit, for standard error; its message may be empty */
    int status; /* the exit status that the last command asked for; if negative, a signal to exit with */
};

void session_deinit(struct session *session);

/* If memory runs out after all, the kernel should end us and not the target. */
void volunteer_for_oom_killer(void);

/* Captures the target again. On failure, the previous capture is kept. */
bool session_refresh(struct session *session, struct error *error);

/* Like session_refresh, but shows a progress meter on standard error and erases it afterwards. */
bool session_refresh_metered(struct session *session, struct error *error);

/* Replaces the session's progress callback, and returns the previous one. */
const struct progress *session_swap_progress(struct session *session, const struct progress *progress);

/* Reports the notes as warnings, and forgets them. A query does this by itself. */
void session_report_notes(struct session *session, struct report *report);

/* Adds the warnings of the image to those of the heap. */
void session_gather_warnings(struct inspection *inspection);

bool session_execute(struct session *session, const struct request *request, struct sink sink,
                     struct error *error);
