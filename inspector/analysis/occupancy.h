/* What is in each line of a block, from its object map, the pins and the fate of its nodes. */
#pragma once

#include "inspector/analysis/reach.h"
#include "inspector/graph/heap.h"
#include "inspector/graph/physical.h"

/* A line has the last of these that applies. */
enum line_state { LINE_FREE, LINE_GARBAGE, LINE_LIVE, LINE_PINNED };

struct line_use {
    address_t address;
    enum line_state state;
    uint64_t used_bytes, garbage_bytes;
    uint32_t allocations;      /* that lie in it, even in part */
    uint32_t first_allocation; /* its place in the object map */
};

struct occupancy {
    uint64_t line_size; /* the block's size, where the block is one allocation */
    allocation_list allocations;
    VECTOR(struct line_use) lines;
};

/* Release the occupancy on failure too. */
bool occupancy_init(struct heap *heap, const struct reach *reach, const struct pin_report *pins,
                    const struct block *block, struct occupancy *occupancy, struct error *error);
void occupancy_deinit(struct occupancy *occupancy);

const char *line_state_name(enum line_state state);
