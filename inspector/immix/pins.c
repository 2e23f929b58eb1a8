/* Pinned lines: those that hold an explicit allocation, or a value that an ambiguous word points into. */
#include "inspector/base/column.h"
#include "inspector/immix/locate.h"
#include "inspector/immix/ranges.h"

enum { CHUNK_LINES = UK_CHUNK_BYTES / UK_LINE_BYTES };

struct pinner {
    struct immix *immix;
    struct pin_report *report;
    uint8_t *is_pinned; /* by line, in the order of the ranks */
    bool failed;
};

static void add_pin(struct pinner *pinner, const struct span *span, struct pin pin, uint64_t size)
{
    pin.line = pin.address;
    pin.line_size = UK_LINE_BYTES;
    if (span->is_chunk) {
        uint64_t offset = pin.address.raw - span->address;
        uint64_t first = offset / UK_LINE_BYTES, last = (offset + size - 1) / UK_LINE_BYTES;
        uint8_t *lines =
            pinner->is_pinned + (size_t)(span->ranks - pinner->immix->ranks) / CHUNK_MAP_WORDS * CHUNK_LINES;
        pin.line = address_of(span->address + first * UK_LINE_BYTES);
        pin.lines = (uint32_t)(last - first + 1);
        pin.held_bytes = (uint64_t)pin.lines * UK_LINE_BYTES;
        for (uint64_t line = first; line <= last; line++) {
            pinner->report->pinned_lines += !lines[line];
            lines[line] = true;
        }
    } else {
        pin.note = "a large value, which lies in no line";
    }
    pinner->failed |= !VECTOR_PUSH(&pinner->report->pins, pin);
}

static void pin_by_word(void *context, const struct ambiguous_word *word)
{
    struct pinner *pinner = context;
    struct immix *immix = pinner->immix;
    address_t address = immix->graph->address[word->node];
    struct pin pin = {.cause = word->cause,
                      .address = address,
                      .node = word->node,
                      .word = word->address,
                      .offset = word->value - address.raw};
    if (word->cause == PIN_EXPLICIT) {
        pin.site = word->site ? word->site : word->range;
        pin.note =
            word->site ? "a word in the allocation points here" : "a word in this named range points here";
    } else {
        pin.thread = image_thread(immix->image, word->thread_index)->id;
        pin.function = function_of_word(immix, word);
        pin.register_name =
            word->cause == PIN_REGISTER ? image_arch(immix->image)->register_name(word->which) : NULL;
    }
    add_pin(pinner, span_at(immix, address.raw), pin, graph_bytes(immix->graph, word->node));
}

static void pin_explicit_allocations(struct pinner *pinner)
{
    const struct immix *immix = pinner->immix;
    for (size_t i = 0; i < immix->extras.count; i++) {
        const struct extra *extra = &immix->extras.items[i];
        const struct span *span = span_at(immix, extra->address);
        struct pin pin = {.cause = PIN_EXPLICIT,
                          .address = address_of(extra->address),
                          .node = NO_NODE,
                          .site = extra->site};
        if (extra->site && span->is_chunk)
            add_pin(pinner, span, pin, extra->size);
    }
}

bool immix_pins(struct heap *heap, struct pin_report *report, struct error *error)
{
    struct immix *immix = heap->state;
    struct pinner pinner = {immix, report, column_create(immix->chunk_count, CHUNK_LINES), false};
    if (!pinner.is_pinned)
        return FAIL_MEMORY(error);
    visit_ambiguous_words(immix, pin_by_word, &pinner);
    pin_explicit_allocations(&pinner);
    column_destroy(pinner.is_pinned);
    report->held_bytes = report->pinned_lines * UK_LINE_BYTES;
    report->note =
        immix->has_one_bit
            ? "The collector can neither move nor free what a pinned line holds, even if the word is stale."
            : "A counted heap moves nothing and believes only its counts, so a word here may be stale. "
              "In one-bit mode it would keep its value alive and in place.";
    return !pinner.failed || FAIL_MEMORY(error);
}
