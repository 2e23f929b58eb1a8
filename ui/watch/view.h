/* The live view of `watch`: a few lines at the end of the terminal, drawn again after each capture. It
 * changes no mode of the terminal, so nothing has to be restored. */
#pragma once

#include "inspector/watcher.h"

/* A zeroed view is not on the screen. */
struct view {
    int lines; /* that are on the screen, above the cursor */
};

/* Whether standard output is a terminal that can show it. */
bool view_is_possible(void);

void view_draw(struct view *view, const struct watcher *watcher);
/* Call this before anything else is written to the terminal. */
void view_erase(struct view *view);
