#include "inspector/analysis/occupancy.h"

#include "inspector/graph/reader.h"

/* Offsets into a block. */
struct span {
    uint64_t start, end;
};

static struct span clip(const struct block *block, address_t address, uint64_t size)
{
    if (address.raw >= block->address.raw + block->size || address.raw + size <= block->address.raw)
        return (struct span){0, 0};
    uint64_t end = address.raw + size - block->address.raw;
    return (struct span){address.raw > block->address.raw ? address.raw - block->address.raw : 0,
                         end < block->size ? end : block->size};
}

static void add_allocation(struct occupancy *occupancy, struct span span, uint32_t place, bool garbage)
{
    uint64_t size = occupancy->line_size;
    for (uint64_t at = span.start; at < span.end; at = (at / size + 1) * size) {
        struct line_use *line = &occupancy->lines.items[at / size];
        uint64_t room = size - at % size, bytes = span.end - at < room ? span.end - at : room;
        line->first_allocation = line->allocations++ ? line->first_allocation : place;
        line->used_bytes += bytes;
        line->garbage_bytes += garbage ? bytes : 0;
        line->state = line->garbage_bytes == line->used_bytes ? LINE_GARBAGE : LINE_LIVE;
    }
}

bool occupancy_init(struct heap *heap, const struct reach *reach, const struct pin_report *pins,
                    const struct block *block, struct occupancy *occupancy, struct error *error)
{
    uint64_t size = block->line_size ? block->line_size : block->size;
    *occupancy = (struct occupancy){.line_size = size};
    if (!heap->reader->allocations(heap, block, &occupancy->allocations, error))
        return false;
    for (uint64_t at = 0; at < block->size; at += size) {
        if (!VECTOR_PUSH(&occupancy->lines, (struct line_use){.address = address_add(block->address, at)}))
            return FAIL_MEMORY(error);
    }
    for (uint32_t i = 0; i < occupancy->allocations.count; i++) {
        const struct allocation *allocation = &occupancy->allocations.items[i];
        add_allocation(occupancy, clip(block, allocation->address, allocation->size), i,
                       allocation->node != NO_NODE && reach->liveness[allocation->node] == LIVENESS_GARBAGE);
    }
    for (size_t i = 0; i < pins->pins.count; i++) {
        const struct pin *pin = &pins->pins.items[i];
        struct span span = clip(block, pin->line, (uint64_t)pin->lines * pin->line_size);
        for (uint64_t line = span.start / size; line * size < span.end; line++) {
            if (occupancy->lines.items[line].allocations)
                occupancy->lines.items[line].state = LINE_PINNED;
        }
    }
    return true;
}

void occupancy_deinit(struct occupancy *occupancy)
{
    VECTOR_FREE(&occupancy->allocations);
    VECTOR_FREE(&occupancy->lines);
}

const char *line_state_name(enum line_state state)
{
    static const char *const names[] = {"free", "garbage", "live", "pinned"};
    return names[state];
}
