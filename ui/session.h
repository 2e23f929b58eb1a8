/* A target and its latest capture, which commands are run against. */
#pragma once

#include "ui/output/report.h"
#include "ui/request.h"

/* Set `target` and `progress`, and zero the rest. */
struct session {
    struct target target;
    const struct progress *progress;
    struct inspection *inspection; /* null until a command needs it */
    uint32_t captures;             /* how many it has had; a node's number means nothing in the next */
    size_t warnings_shown;         /* a capture's warnings come once in text, and always in JSON */
    int status; /* the exit status that the last command asked for; below 0, a signal to die of */
};

void session_deinit(struct session *session);

/* Captures the target anew. On failure the last capture stays. */
bool session_refresh(struct session *session, struct error *error);

/* The same, with a meter of its own on standard error, which is gone afterwards. */
bool session_refresh_metered(struct session *session, struct error *error);

/* Sends progress elsewhere from now on, and returns where it went until now. */
const struct progress *session_report_to(struct session *session, const struct progress *progress);

bool session_execute(struct session *session, const struct request *request, struct sink sink,
                     struct error *error);
