/* The report of `run` when it adds up several processes, or has a baseline. */
#pragma once

#include "inspector/tally.h"
#include "ui/session.h"

/* Writes what `cycles` would, from a finished tally, and applies the gate. The session's inspection is the
 * worst reading. */
void report_tally(struct session *session, const struct request *request, const struct tally *tally,
                  struct report *report);

/* Adds the list "heaps" to the open JSON object, or writes it as a table. */
void report_heaps(struct report *report, const struct request *request, const struct tally *tally);
