/* `/`: typing a query, and stepping from match to match round the page. */
#pragma once

#include "ui/browser/browser.h"

void search_begin_typing(struct browser *browser);
void search_type(struct browser *browser, int key);

/* Starts from the row after the cursor, or the one before. */
void search_step(struct browser *browser, bool backward);

/* Goes on through the rows at hand. True if it has come to others, which `job` will search. */
bool search_continue(struct browser *browser, struct job *job);
void search_take(struct browser *browser, const struct job *job);
