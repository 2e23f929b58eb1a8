/* What each key does, and the page that lists them. */
#pragma once

#include "ui/browser/browser.h"

void handle_key(struct browser *browser, int key);
/* Acts on the first key that was typed ahead, if its rows have come. Says whether it did. */
bool handle_waiting_key(struct browser *browser);

/* Ctrl-C: it ends the typing of a query, or work that the user waits for, or else the browser. */
void handle_interrupt(struct browser *browser);

void compose_keys(struct sheet *sheet);

/* The object that `w` and `m` are about: the cursor's, or on a page about one object, that one. Or null. */
const struct topic *object_in_hand(const struct page *page);
