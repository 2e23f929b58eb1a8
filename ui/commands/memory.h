/* The parts of a report that say how the whole process's memory divides. */
#pragma once

#include "inspector/inspection.h"
#include "ui/output/report.h"

/* PHP 8.2.37, pid 4121, paused 9 ms. 163.0 MB resident, 99% explained.
 * PHP's heap 2.1 MB (818.4 kB in use), malloc 158.0 MB (157.7 MB in use), other 2.9 MB. */
void say_headline(struct report *report, const struct inspection *inspection);

/* Adds "memory". */
void json_memory(struct report *report, const struct inspection *inspection);

/* The table of the accounts, in text only. */
void say_accounts(struct report *report, const struct inspection *inspection);

/* For a report on `reported_bytes` of garbage: if most of the memory is elsewhere, says where, and returns
 * true. */
bool say_where_memory_is(struct report *report, const struct inspection *inspection, uint64_t reported_bytes);
