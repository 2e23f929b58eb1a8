/* Runs a command and converts its output for a document: scrollable tables, wrapped sentences, and loops
 * drawn as diagrams. */
#pragma once

#include "ui/browser/document.h"

struct composer {
    struct session *session;
    const struct route *route;
    struct document *document;
    size_t columns;
};

struct output_selection {
    const char *command;
    uint64_t skip, limit;
    const char *list;                        /* if not null, keep only the table with this key */
    bool (*filter)(const struct line *line); /* if not null, keep only the lines that it accepts */
};

/* The headline is left out, because the browser shows it above every page. */
bool compose_command(const struct composer *composer, const struct output_selection *selection,
                     struct error *error);

/* "PHP 8.2.37, pid 4121, paused 9 ms. 41.2 MB resident, 99% explained." */
void append_headline(const struct inspection *inspection, struct text *text);

/* Draws a loop down the page, with its cut marked. Each class's row links to an example object.
 *
 *     +-> Order
 *     |     | $items[*]
 *     |     v
 *     |   Item
 *     |     X $order  <-- cut here
 *     +-----+
 */
void draw_loop(struct document *document, const struct session *session, const struct loop *loop);
