/* The physical heap at its three scales: blocks, one block's lines, and its object map. */
#include "inspector/analysis/lookup.h"
#include "inspector/analysis/occupancy.h"
#include "ui/commands/parts.h"

#include <inttypes.h>
#include <stdio.h>

enum { PICTURE_WIDTH = 64, LINE_STATES = LINE_PINNED + 1 };

bool run_blocks(struct session *session, const struct request *request, struct report *report,
                struct error *error)
{
    struct inspection *inspection = session->inspection;
    const struct reader *reader = inspection->heap.reader;
    const block_list *blocks = inspection_blocks(inspection, error);
    if (!blocks)
        return false;

    char lines_heading[32];
    snprintf(lines_heading, sizeof lines_heading, "%ss", reader->line_word);
    const struct column columns[] = {
        {"number", reader->block_word, RIGHT},
        {"address", "address", LEFT},
        {"kind", "kind", LEFT},
        {"size", "size", RIGHT},
        {"used_bytes", "in use", RIGHT},
        {NULL, "full", RIGHT},
        {"lines", lines_heading, RIGHT},
        {"used_lines", "used", RIGHT},
        {"thread", "thread", RIGHT},
        {0},
    };
    uint64_t size = 0, used = 0;
    for (size_t i = 0; i < blocks->count; i++) {
        size += blocks->items[i].size;
        used += blocks->items[i].used_bytes;
    }
    begin_result(report, inspection);
    say_headline(report, inspection);
    say_as(report, LINE_STYLE_HEADING, "%s, %s, with %s in use.", NOUN(blocks->count, reader->block_word),
           BYTES(size), BYTES(used));

    struct window window = window_for_format(request, TEXT_ROWS);
    struct table table;
    table_begin(&table, report, "blocks", columns);
    for (size_t i = 0; i < blocks->count; i++) {
        const struct block *block = &blocks->items[i];
        if (!window_admits(&window))
            continue;
        table_link(&table, link_to_block(block->address));
        cell_number(&table, i);
        cell_address(&table, block->address);
        cell_text(&table, block->kind);
        cell_bytes(&table, block->size);
        cell_bytes(&table, block->used_bytes);
        cell_share(&table, block->used_bytes, block->size);
        cell_count(&table, block->line_size ? block->size / block->line_size : 1);
        cell_count(&table, block->line_size ? block->used_lines : 1);
        if (block->thread)
            cell_number(&table, (uint64_t)block->thread);
        else
            cell_absent(&table);
    }
    table_end(&table);
    say_omitted_rows(report, &window, reader->block_word);
    return true;
}

static bool find_block(const struct inspection *inspection, const block_list *blocks, struct locator locator,
                       size_t *number, struct error *error)
{
    const char *word = inspection->heap.reader->block_word;
    if (!locator.is_address) {
        *number = locator.value;
        return locator.value < blocks->count ||
               FAIL(error,
                    "there is no %s %" PRIu64 ": the heap has %zu, numbered from 0; `blocks` lists them",
                    word, locator.value, blocks->count);
    }
    for (*number = 0; *number < blocks->count; ++*number) {
        if (address_within(address_of(locator.value), blocks->items[*number].address,
                           blocks->items[*number].size))
            return true;
    }
    return FAIL(error, "0x%" PRIx64 " is in no %s of this heap; `blocks` lists them", locator.value, word);
}

/* Starts the result with the requested block. The caller must release the occupancy even on failure. */
static bool open_block(struct inspection *inspection, const struct request *request, struct report *report,
                       struct occupancy *occupancy, struct error *error)
{
    const block_list *blocks = inspection_blocks(inspection, error);
    const struct pin_report *pins = blocks ? inspection_pins(inspection, error) : NULL;
    size_t number;
    *occupancy = (struct occupancy){0};
    if (!pins || !find_block(inspection, blocks, request->locator, &number, error) ||
        !occupancy_init(&inspection->heap, &inspection->reach, pins, &blocks->items[number], occupancy,
                        error))
        return false;

    const struct block *block = &blocks->items[number];
    begin_result(report, inspection);
    say_headline(report, inspection);
    json_object(report, "block");
    json_count(report, "number", number);
    json_address(report, "address", block->address);
    json_string(report, "kind", block->kind);
    json_count(report, "size", block->size);
    json_count(report, "used_bytes", block->used_bytes);
    json_count(report, "line_size", occupancy->line_size);
    json_end(report);
    say_as(report, LINE_STYLE_HEADING, "%s %zu at 0x%" PRIx64 ": %s of %s in use, in %s.",
           inspection->heap.reader->block_word, number, block->address.raw, BYTES(block->used_bytes),
           BYTES(block->size), NOUN(occupancy->allocations.count, "allocation"));
    return true;
}

static void say_picture(struct report *report, const struct occupancy *occupancy, const char *line_word)
{
    static const char marks[LINE_STATES] = {
        [LINE_FREE] = '.', [LINE_GARBAGE] = 'g', [LINE_LIVE] = '#', [LINE_PINNED] = 'P'};
    uint64_t counts[LINE_STATES] = {0};
    char row[PICTURE_WIDTH];
    say_blank_line(report);
    for (size_t i = 0; i < occupancy->lines.count; i++) {
        size_t column = i % PICTURE_WIDTH;
        counts[occupancy->lines.items[i].state]++;
        row[column] = marks[occupancy->lines.items[i].state];
        if (column + 1 == PICTURE_WIDTH || i + 1 == occupancy->lines.count)
            say(report, "%4zu  %.*s", i - column, (int)column + 1, row);
    }
    say(report, "%s of %s: %s live (#), %s garbage (g), %s pinned (P), %s free (.)",
        NOUN(occupancy->lines.count, line_word), NOUN(occupancy->line_size, "byte"), COUNT(counts[LINE_LIVE]),
        COUNT(counts[LINE_GARBAGE]), COUNT(counts[LINE_PINNED]), COUNT(counts[LINE_FREE]));
    say_blank_line(report);
}

/* "Order #12", "elements of vec 0x7f00", "block header". */
static void cell_allocation(struct table *table, const struct heap *heap, const struct allocation *allocation)
{
    struct text text = {0};
    if (allocation->what)
        text_format(&text, allocation->node == NO_NODE ? "%s" : "%s of ", allocation->what);
    if (allocation->node != NO_NODE && !table->report->json)
        node_title(heap, allocation->node, &text);
    table_link(table, link_to_node(&heap->graph, allocation->node));
    cell_text(table, text_string(&text));
    text_deinit(&text);
}

bool run_lines(struct session *session, const struct request *request, struct report *report,
               struct error *error)
{
    const struct heap *heap = &session->inspection->heap;
    const struct column columns[] = {
        {"number", heap->reader->line_word, RIGHT},
        {"address", "address", LEFT},
        {"state", "state", LEFT},
        {"used_bytes", "in use", RIGHT},
        {"garbage_bytes", "garbage", RIGHT},
        {"allocations", "allocations", RIGHT},
        {NULL, "first", LEFT},
        {0},
    };
    struct occupancy occupancy;
    bool opened = open_block(session->inspection, request, report, &occupancy, error);
    if (opened) {
        struct window window = window_for_format(request, TEXT_ROWS);
        struct table table;
        say_picture(report, &occupancy, heap->reader->line_word);
        table_begin(&table, report, "lines", columns);
        for (size_t i = 0; i < occupancy.lines.count; i++) {
            const struct line_use *line = &occupancy.lines.items[i];
            if ((!report->json && line->state == LINE_FREE) || !window_admits(&window))
                continue;
            cell_number(&table, i);
            cell_address(&table, line->address);
            cell_text(&table, line_state_name(line->state));
            cell_bytes(&table, line->used_bytes);
            cell_bytes(&table, line->garbage_bytes);
            cell_count(&table, line->allocations);
            if (line->allocations)
                cell_allocation(&table, heap, &occupancy.allocations.items[line->first_allocation]);
            else
                cell_absent(&table);
        }
        table_end(&table);
        say_omitted_rows(report, &window, heap->reader->line_word);
    }
    occupancy_deinit(&occupancy);
    return opened;
}

bool run_map(struct session *session, const struct request *request, struct report *report,
             struct error *error)
{
    struct inspection *inspection = session->inspection;
    const struct heap *heap = &inspection->heap;
    const struct column columns[] = {
        {"address", "address", LEFT},
        {"line", heap->reader->line_word, RIGHT},
        {"bytes", "bytes", RIGHT},
        {"state", "state", LEFT},
        {"id", NULL, RIGHT},
        {"owner", NULL, LEFT},
        {"class", NULL, LEFT},
        {"what", NULL, LEFT},
        {NULL, heap->reader->allocation_word, LEFT},
        {0},
    };
    struct occupancy occupancy;
    bool opened = open_block(inspection, request, report, &occupancy, error);
    if (opened) {
        struct window window = window_for_format(request, TEXT_ROWS);
        struct table table;
        table_begin(&table, report, "allocations", columns);
        for (size_t i = 0; i < occupancy.allocations.count; i++) {
            const struct allocation *allocation = &occupancy.allocations.items[i];
            if (!window_admits(&window))
                continue;
            cell_address(&table, allocation->address);
            cell_number(&table, (allocation->address.raw - occupancy.lines.items[0].address.raw) /
                                    occupancy.line_size);
            cell_bytes(&table, allocation->size);
            cell_text(&table,
                      allocation->node == NO_NODE ? NULL : liveness_name(inspection, allocation->node));
            cells_of_node(&table, heap, allocation->node);
            cell_text(&table, allocation->what);
            cell_allocation(&table, heap, allocation);
        }
        table_end(&table);
        say_omitted_rows(report, &window, "allocation");
    }
    occupancy_deinit(&occupancy);
    return opened;
}
