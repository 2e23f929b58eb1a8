/* The parts of a report that are about the target's own collector. */
#pragma once

#include "ui/commands/parts.h"

/* Adds "collector_diagnosis". It is null, and has no text, unless the collector takes much of the time. */
void report_collector_diagnosis(struct report *report, struct inspection *inspection);

/* Adds "collector", and the lines of `summary` that say the same. */
void report_collector(struct report *report, struct inspection *inspection);
