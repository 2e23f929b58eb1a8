/* What `watch` writes of each capture, and at its end. */
#pragma once

#include "inspector/watcher.h"
#include "ui/output/report.h"
#include "ui/request.h"

/* One line of text, or one of JSON. `snapshot` is the file that this capture was saved in, or null. */
void report_capture(struct report *report, const struct request *request, const struct watched *process,
                    const struct inspection *inspection, const char *snapshot);

/* "It grows steadily by 1.2 MB a minute, and will reach...", or a sentence that says why not. */
void append_judgement(struct text *text, const struct watched *process);

/* This writes no JSON, whose last line for a process is its verdict. */
void say_verdict(struct report *report, const struct request *request, const struct watcher *watcher);
