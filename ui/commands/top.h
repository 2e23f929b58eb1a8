/* The list of holders, for the reports that show it beside something else. */
#pragma once

#include "ui/commands/parts.h"

/* Adds "holders" and "shared" to a result that has begun. */
bool report_top(struct inspection *inspection, const struct request *request, struct report *report,
                struct error *error);
