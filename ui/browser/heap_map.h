/* The grids of the heap map: all blocks, and one block's lines. */
#pragma once

#include "ui/browser/sheet.h"

bool compose_blocks(struct session *session, struct sheet *sheet, struct error *error);

/* Of the block that the address is in, with the focus on its line. */
bool compose_lines(struct session *session, address_t address, struct sheet *sheet, struct error *error);
