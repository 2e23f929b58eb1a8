/* Pinned lines: those that hold an explicit allocation, or a value that an ambiguous word points into. */
#include "inspector/base/column.h"
#include "inspector/immix/locate.h"
#include "inspector/immix/ranges.h"

enum { CHUNK_LINES = UK_CHUNK_BYTES / UK_LINE_BYTES };

struct pin_builder {
    struct immix *immix;
    struct pin_report *report;
    uint8_t *is_pinned; /* one flag for each line, with chunks in the order of `immix->ranks` */
    bool failed;
};

static void add_pin(struct pin_builder *builder, const struct span *span, struct pin pin, uint64_t size)
{
    pin.line = pin.address;
    pin.line_size = UK_LINE_BYTES;
    if (span->is_chunk) {
        uint64_t offset = pin.address.raw - span->address;
        uint64_t first = offset / UK_LINE_BYTES, last = (offset + size - 1) / UK_LINE_BYTES;
        uint8_t *lines = builder->is_pinned +
                         (size_t)(span->ranks - builder->immix->ranks) / CHUNK_MAP_WORDS * CHUNK_LINES;
        pin.line = address_of(span->address + first * UK_LINE_BYTES);
        pin.lines = (uint32_t)(last - first + 1);
        pin.held_bytes = (uint64_t)pin.lines * UK_LINE_BYTES;
        for (uint64_t line = first; line <= last; line++) {
            builder->report->pinned_lines += !lines[line];
            lines[line] = true;
        }
    } else {
        pin.note = "a large value, which lies in no line";
    }
    builder->failed |= !VECTOR_PUSH(&builder->report->pins, pin);
}

static void pin_by_word(void *context, const struct ambiguous_word *word)
{
    struct pin_builder *builder = context;
    struct immix *immix = builder->immix;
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
        pin.register_name = word->cause == PIN_REGISTER
                                ? image_arch(immix->image)->register_name(word->register_index)
                                : NULL;
    }
    add_pin(builder, span_at(immix, address.raw), pin, graph_bytes(immix->graph, word->node));
}

static void pin_explicit_allocations(struct pin_builder *builder)
{
    const struct immix *immix = builder->immix;
    for (size_t i = 0; i < immix->non_nodes.count; i++) {
        const struct non_node *non_node = &immix->non_nodes.items[i];
        const struct span *span = span_at(immix, non_node->address);
        struct pin pin = {.cause = PIN_EXPLICIT,
                          .address = address_of(non_node->address),
                          .node = NO_NODE,
                          .site = non_node->site};
        if (non_node->site && span->is_chunk)
            add_pin(builder, span, pin, non_node->size);
    }
}

bool immix_pins(struct heap *heap, struct pin_report *report, struct error *error)
{
    struct immix *immix = heap->state;
    struct pin_builder builder = {immix, report, column_create(immix->chunk_count, CHUNK_LINES), false};
    if (!builder.is_pinned)
        return FAIL_MEMORY(error);
    visit_ambiguous_words(immix, pin_by_word, &builder);
    pin_explicit_allocations(&builder);
    column_destroy(builder.is_pinned);
    report->held_bytes = report->pinned_lines * UK_LINE_BYTES;
    report->note =
        immix->has_one_bit
            ? "The collector can neither move nor free what a pinned line holds, even if the word is stale."
            : "A counted heap moves nothing and believes only its counts, so a word here may be stale. "
              "In one-bit mode it would keep its value alive and in place.";
    return !builder.failed || FAIL_MEMORY(error);
}
