/* Pinned lines: those that hold an explicit allocation, or a value that an ambiguous word points into. */
#include "inspector/base/column.h"
#include "inspector/immix/locate.h"
#include "inspector/immix/ranges.h"

enum { CHUNK_LINES = UK_CHUNK_BYTES / UK_LINE_BYTES };

struct pin_builder {
    struct immix *immix;
    struct pin_report *report;
    uint8_t *is_pinned; /* one flag for each line, with chunks in the order of `immix->ranks` */
    /* By node: how many of the holders that it needs have been reached. An ephemeron needs all of its own. */
    uint8_t *holders;
    node_id *stack;
    bool failed;
};

static bool reach_once_more(struct pin_builder *builder, node_id node)
{
    uint32_t needed = node < builder->immix->first_entry ? 1 : builder->immix->graph->count[node];
    return builder->holders[node] < needed && ++builder->holders[node] == needed;
}

/* Marks what the node leads to, and returns the bytes that no earlier call had marked. */
static uint64_t claim_from(struct pin_builder *builder, node_id root)
{
    const struct graph *graph = builder->immix->graph;
    uint64_t bytes = 0;
    size_t depth = 0;
    if (reach_once_more(builder, root))
        builder->stack[depth++] = root;
    while (depth) {
        node_id node = builder->stack[--depth];
        bytes += graph_bytes(graph, node);
        FOR_EACH_EDGE (graph, node, edge)
            if (label_strength(graph->edge_label[edge]) != EDGE_SUSPECTED &&
                reach_once_more(builder, graph->edge_target[edge]))
                builder->stack[depth++] = graph->edge_target[edge];
    }
    return bytes;
}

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
    builder->report->retained_bytes += pin.retained_bytes;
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
                      .offset = word->value - address.raw,
                      .retained_bytes = claim_from(builder, word->node)};
    if (word->cause == PIN_EXPLICIT) {
        pin.site = word->site ? word->site : word->range;
        pin.note =
            word->site ? "a word in the allocation points here" : "a word in this named range points here";
    } else {
        pin.coroutine = word->range;
        pin.thread = word->has_thread ? image_thread(immix->image, word->thread_index)->id : 0;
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
    const struct graph *graph = immix->graph;
    struct pin_builder builder = {
        .immix = immix,
        .report = report,
        .is_pinned = column_create(immix->chunk_count, CHUNK_LINES),
        .holders = column_create(graph->node_count, sizeof *builder.holders),
        .stack = column_create_sparse(graph->node_count, sizeof *builder.stack),
    };
    builder.failed = !builder.is_pinned || !builder.holders || !builder.stack;
    if (!builder.failed) {
        for (size_t i = 0; i < immix->exact_roots; i++)
            claim_from(&builder, graph->roots.items[i].node);
        visit_ambiguous_words(immix, pin_by_word, &builder);
        pin_explicit_allocations(&builder);
    }
    column_destroy(builder.is_pinned);
    column_destroy(builder.holders);
    column_destroy(builder.stack);
    report->knows_retention = true;
    report->held_bytes = report->pinned_lines * UK_LINE_BYTES;
    report->note =
        immix->has_one_bit
            ? "The collector can neither move nor free what a pinned line holds, even if the word is stale."
            : "A counted heap moves nothing and believes only its counts, so a word here may be stale. "
              "In one-bit mode it would keep its value alive and in place.";
    return !builder.failed || FAIL_MEMORY(error);
}
