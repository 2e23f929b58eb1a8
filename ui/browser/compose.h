/* Builds the document for a route, from the commands' reports or, for the heap map, from the capture. */
#pragma once

#include "ui/browser/command_output.h"

/* The caller must release the document even on failure. */
bool compose(const struct composer *composer, struct error *error);

/* A range of rows in one of a document's tables. */
struct row_range {
    const char *command, *list;
    uint64_t first, count;
};

/* Builds a document with one section, which holds only the rows in the range. */
bool compose_rows(const struct composer *composer, const struct row_range *range, struct error *error);

/* ---- heap_map.c: the grid of all blocks, and the grid of one block's lines ---- */

bool compose_blocks(struct session *session, struct document *document, struct error *error);

/* Builds the grid of the block that contains `address`, with the focus on that address's line. */
bool compose_lines(struct session *session, address_t address, struct document *document,
                   struct error *error);
