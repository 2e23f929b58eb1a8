/* Draws the screen. Nothing here touches the session, so it is as quick during long work as at any time. */
#pragma once

#include "ui/browser/browser.h"

void paint(const struct browser *browser);

/* A page's body. `marked` is text to mark wherever it occurs, or null. The first says whether a row was cut
 * off at the edge. */
bool paint_rows(const struct page *page, const char *marked);
void paint_grid(const struct page *page);
