#include "ui/browser/compose.h"

#include "inspector/analysis/lookup.h"
#include "inspector/analysis/occupancy.h"

#include <inttypes.h>
#include <string.h>

struct tally {
    uint32_t values, garbage;
};

/* Returns the index of the block that contains the address, or `blocks->count` if no block does. */
static size_t block_around(const block_list *blocks, address_t address)
{
    size_t low = 0, high = blocks->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        const struct block *block = &blocks->items[middle];
        if (address_within(address, block->address, block->size))
            return middle;
        if (address.raw < block->address.raw)
            high = middle;
        else
            low = middle + 1;
    }
    return blocks->count;
}

/* Returns a tally for each block, followed by one for the values that are in no block. */
static struct tally *tally_values(const struct inspection *inspection, const block_list *blocks)
{
    const struct graph *graph = &inspection->heap.graph;
    struct tally *tallies = calloc(blocks->count + 1, sizeof *tallies);
    size_t number = blocks->count;
    for (node_id node = 0; tallies && node < graph->node_count; node++) {
        address_t address = graph->address[node];
        if (!kind_is_value(graph_kind(graph, node)))
            continue;
        if (number == blocks->count ||
            !address_within(address, blocks->items[number].address, blocks->items[number].size))
            number = block_around(blocks, address);
        tallies[number].values++;
        tallies[number].garbage += inspection->reach.liveness[node] == LIVENESS_GARBAGE;
    }
    return tallies;
}

static void describe_block(struct text *text, const struct reader *reader, const struct block *block,
                           size_t number)
{
    text_format(text, "%s %zu at 0x%" PRIx64, reader->block_word, number, block->address.raw);
    if (strcmp(block->kind, reader->block_word) != 0)
        text_format(text, " (%s)", block->kind);
    text_format(text, ": %s of %s in use.", BYTES(block->used_bytes), BYTES(block->size));
}

static struct row cell_of_block(const struct block *block, struct tally tally)
{
    static const uint64_t floors[] = {0, 35, 65, 90}; /* the lowest percentage of each non-empty shade */
    uint64_t used = block->used_bytes < block->size ? block->used_bytes : block->size;
    struct row cell = {.style = !used                              ? STYLE_FRAME
                                : tally.garbage > tally.values / 2 ? STYLE_GARBAGE
                                                                   : STYLE_LIVE,
                       .leads_to = {.kind = ROUTE_BLOCK, .address = block->address},
                       .symbol = SYMBOL_EMPTY,
                       .percent = (uint8_t)(used ? used * 100 / block->size : 0)};
    for (size_t i = 0; used && i < sizeof floors / sizeof *floors && cell.percent >= floors[i]; i++)
        cell.symbol++;
    return cell;
}

bool compose_blocks(struct session *session, struct document *document, struct error *error)
{
    const struct reader *reader = session->inspection->heap.reader;
    const block_list *blocks = inspection_blocks(session->inspection, error);
    if (!blocks)
        return false;
    if (!blocks->count) {
        document_format(document, (struct row){0}, "The heap has no %ss.", reader->block_word);
        return true;
    }
    struct tally *tallies = tally_values(session->inspection, blocks);
    if (!tallies)
        return FAIL_MEMORY(error);

    struct text text = {0};
    uint64_t size = 0, used = 0;
    for (size_t i = 0; i < blocks->count; i++) {
        text_clear(&text);
        describe_block(&text, reader, &blocks->items[i], i);
        if (tallies[i].garbage)
            text_format(&text, " Garbage: %s of its %s.", COUNT(tallies[i].garbage),
                        NOUN(tallies[i].values, "value"));
        else if (tallies[i].values)
            text_format(&text, " %s, all live.", NOUN(tallies[i].values, "value"));
        if (blocks->items[i].thread)
            text_format(&text, " Thread %d.", blocks->items[i].thread);
        document_add(document, cell_of_block(&blocks->items[i], tallies[i]), text_string(&text));
        size += blocks->items[i].size;
        used += blocks->items[i].used_bytes;
    }
    document->layout = LAYOUT_BLOCKS;
    text_format(&document->caption, "%s, shaded by how full: %s of %s in use.",
                NOUN(blocks->count, reader->block_word), BYTES(used), BYTES(size));
    text_deinit(&text);
    free(tallies);
    return true;
}

static void describe_line(struct text *text, const struct heap *heap, const struct occupancy *occupancy,
                          size_t number)
{
    const struct line_use *line = &occupancy->lines.items[number];
    text_format(text, "%s %zu at 0x%" PRIx64 ": %s", heap->reader->line_word, number, line->address.raw,
                line_state_name(line->state));
    if (!line->allocations) {
        text_append(text, ".");
        return;
    }
    text_format(text, ", %s in use", BYTES(line->used_bytes));
    if (line->garbage_bytes && line->state != LINE_GARBAGE)
        text_format(text, ", %s of it garbage", BYTES(line->garbage_bytes));
    text_format(text, ". %s: ", NOUN(line->allocations, "allocation"));

    const struct allocation *first = &occupancy->allocations.items[line->first_allocation];
    if (first->what)
        text_format(text, first->node == NO_NODE ? "%s" : "%s of ", first->what);
    if (first->node != NO_NODE)
        node_title(heap, first->node, text);
    text_append(text, line->allocations > 1 ? ", ..." : ".");
}

static void add_lines(struct document *document, const struct heap *heap, const struct occupancy *occupancy)
{
    static const struct row cells[] = {[LINE_FREE] = {.style = STYLE_FRAME, .symbol = SYMBOL_EMPTY},
                                       [LINE_GARBAGE] = {.style = STYLE_GARBAGE, .symbol = SYMBOL_GARBAGE},
                                       [LINE_LIVE] = {.style = STYLE_LIVE, .symbol = SYMBOL_LIVE},
                                       [LINE_PINNED] = {.style = STYLE_PINNED, .symbol = SYMBOL_PINNED}};
    struct text text = {0};
    uint32_t nearest = 0; /* a free line opens the object map at the preceding allocation */
    for (size_t i = 0; i < occupancy->lines.count; i++) {
        const struct line_use *line = &occupancy->lines.items[i];
        struct row cell = cells[line->state];
        cell.leads_to = (struct route){.kind = ROUTE_OBJECT_MAP,
                                       .address = line->address,
                                       .allocation = line->allocations ? line->first_allocation : nearest};
        nearest = line->allocations ? line->first_allocation + line->allocations - 1 : nearest;
        text_clear(&text);
        describe_line(&text, heap, occupancy, i);
        document_add(document, cell, text_string(&text));
    }
    text_deinit(&text);
}

bool compose_lines(struct session *session, address_t address, struct document *document, struct error *error)
{
    struct inspection *inspection = session->inspection;
    const struct reader *reader = inspection->heap.reader;
    const block_list *blocks = inspection_blocks(inspection, error);
    const struct pin_report *pins = blocks ? inspection_pins(inspection, error) : NULL;
    if (!pins)
        return false;
    size_t number = block_around(blocks, address);
    if (number == blocks->count)
        return FAIL(error, "0x%" PRIx64 " is in no %s of this heap", address.raw, reader->block_word);

    const struct block *block = &blocks->items[number];
    struct occupancy occupancy;
    bool read = occupancy_init(&inspection->heap, &inspection->reach, pins, block, &occupancy, error);
    if (read) {
        document->layout = LAYOUT_LINES;
        document->focus = (address.raw - block->address.raw) / occupancy.line_size;
        text_format(&document->title, "%s %zu", reader->block_word, number);
        describe_block(&document->caption, reader, block, number);
        add_lines(document, &inspection->heap, &occupancy);
    }
    occupancy_deinit(&occupancy);
    return read;
}
