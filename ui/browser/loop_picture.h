/* Draws a loop down the page, with its cut marked. Each class leads to an example of it.
 *
 *     +-> Order
 *     |     | $items[*]
 *     |     v
 *     |   Item
 *     |     X $order  <-- cut here
 *     +-----+
 */
#pragma once

#include "ui/browser/sheet.h"

void draw_loop(struct sheet *sheet, const struct session *session, const struct loop *loop);
