/* The occupancy of each line of a block, computed from the object map, the pins and the nodes' liveness. */
#pragma once

#include "inspector/analysis/reach.h"
#include "inspector/graph/heap.h"
#include "inspector/graph/physical.h"

/* If several states apply to a line, the last in this list wins. */
enum line_state { LINE_FREE, LINE_GARBAGE, LINE_LIVE, LINE_PINNED };

struct line_use {
    address_t address;
    enum line_state state;
    uint64_t used_bytes, garbage_bytes;
    uint32_t allocations;      /* how many overlap the line */
    uint32_t first_allocation; /* the index of the first of them in the object map */
};

struct occupancy {
    uint64_t line_size; /* the block's size, where the block is one allocation */
    allocation_list allocations;
    VECTOR(struct line_use) lines;
};

/* The caller must call occupancy_deinit even on failure. */
bool occupancy_init(struct heap *heap, const struct reach *reach, const struct pin_report *pins,
                    const struct block *block, struct occupancy *occupancy, struct error *error);
void occupancy_deinit(struct occupancy *occupancy);

const char *line_state_name(enum line_state state);
