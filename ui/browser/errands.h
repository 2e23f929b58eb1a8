/* Keeps the worker at what the screen needs most, and puts its results in their place. */
#pragma once

#include "ui/browser/browser.h"

/* Takes what the worker has finished, and starts what is needed next. It waits a moment for work that has
 * just begun, so that quick work never shows as progress. */
void errands_run(struct browser *browser);

/* Whether the user is waiting for the worker. */
bool errands_pending(const struct browser *browser);

/* Stops what the user is waiting for. */
void errands_cancel(struct browser *browser);

/* Cancels a capture that is under way, and waits until it has ended. */
void errands_end_capture(struct browser *browser);
