/* The roots. Counts prove what is alive in a counted heap, so there an ambiguous word only names a
 * holder. In a one-bit heap such words are what keeps values alive. */
#include "inspector/base/column.h"
#include "inspector/immix/locate.h"
#include "inspector/immix/ranges.h"

#include <inttypes.h>

enum { MAX_NUMBERED_SLOTS = 1 << 16 }; /* in all named roots; later ones share a name */

struct root_builder {
    struct immix *immix;
    uint8_t *has_root; /* by node */
    /* Incoming edges by node. Used only in a process with heaps of both modes, whose graph is marked
     * uncounted. */
    uint32_t *incoming;
    size_t numbered;
    struct text name, where;
};

static void add_root(struct root_builder *builder, const struct root *root)
{
    if (root->node == NO_NODE)
        return;
    builder->has_root[root->node] = true;
    graph_add_root(builder->immix->graph, root);
}

/* Named roots are uncounted: a program need not order its own stores, so a slot may still show a reference
 * that has been given away. */
static void add_named_roots(struct root_builder *builder, const struct range *range)
{
    for (uint64_t at = range->start; at < range->end; at += sizeof(uk_value)) {
        node_id node =
            node_at(builder->immix, (uk_value){range->words[(at - range->start) / sizeof(uk_value)]});
        if (node == NO_NODE || builder->has_root[node])
            continue;
        text_clear(&builder->name);
        text_append(&builder->name, range->name);
        if (!range->is_single && builder->numbered++ < MAX_NUMBERED_SLOTS)
            text_format(&builder->name, "[%" PRIu64 "]", (at - range->base) / sizeof(uk_value));
        else if (!range->is_single)
            text_append(&builder->name, "[*]");
        add_root(builder, &(struct root){node, HOLD_UNCOUNTED, "named root", text_string(&builder->name),
                                         .where = NULL});
    }
}

static void add_finalizer_queue_roots(struct root_builder *builder, struct remote_heap *heap,
                                      uint64_t *budget)
{
    struct uk_node_list list = heap->record.doomed;
    if (!list.count)
        return;
    const uk_value *objects =
        list.count <= *budget && list.nodes % sizeof(uk_value) == 0
            ? image_view(builder->immix->image, address_of(list.nodes), list.count * sizeof(uk_value))
            : NULL;
    heap->is_damaged |= !objects;
    *budget -= objects ? list.count : 0;
    for (uint64_t i = 0; objects && i < list.count; i++)
        add_root(builder, &(struct root){node_at(builder->immix, objects[i]), HOLD_UNCOUNTED, "runtime",
                                         "(waiting for its destructor)", .where = NULL});
}

static bool is_held_from_outside(const struct root_builder *builder, node_id node)
{
    return builder->immix->graph->count[node] > builder->incoming[node];
}

static void describe_word(struct root_builder *builder, const struct ambiguous_word *word, struct root *root)
{
    struct immix *immix = builder->immix;
    text_clear(&builder->name);
    text_clear(&builder->where);
    if (word->cause == PIN_EXPLICIT) {
        root->kind = word->site ? "explicit allocation" : "named root";
        text_format(&builder->name, word->site ? "(uk_malloc at %s)" : "%s",
                    word->site ? word->site : word->range);
    } else if (word->range) {
        const char *function = function_of_word(immix, word);
        root->kind = "stack";
        text_format(&builder->name, "(stack of coroutine %s)", word->range);
        if (word->has_thread)
            text_format(&builder->where, "%s%sthread %d", function ? function : "", function ? ", " : "",
                        image_thread(immix->image, word->thread_index)->id);
        root->where = word->has_thread ? text_string(&builder->where) : "suspended";
    } else {
        const char *function = function_of_word(immix, word);
        root->kind = word->cause == PIN_STACK ? "stack" : "register";
        text_format(&builder->name, "(%s of %s)",
                    word->cause == PIN_STACK
                        ? "stack"
                        : image_arch(builder->immix->image)->register_name(word->register_index),
                    function ? function : "a thread");
        text_format(&builder->where, "thread %d", image_thread(immix->image, word->thread_index)->id);
        root->where = text_string(&builder->where);
    }
    root->name = text_string(&builder->name);
}

static void add_ambiguous_root(void *context, const struct ambiguous_word *word)
{
    struct root_builder *builder = context;
    if (builder->has_root[word->node])
        return;
    struct root root = {.node = word->node, .hold = HOLD_UNCOUNTED};
    if (!builder->immix->graph->uncounted)
        root.hold = HOLD_AMBIGUOUS;
    else if (is_counted(span_at(builder->immix, word->value)->heap) &&
             !is_held_from_outside(builder, word->node))
        return;
    describe_word(builder, word, &root);
    add_root(builder, &root);
}

/* Adds the roots that the analysis cannot infer in an uncounted graph: nodes of a counted heap that are held
 * from outside, and every node of a one-bit heap whose roots could not all be read. */
static void add_unnamed_roots(struct root_builder *builder, const struct span *span)
{
    bool has_unread_roots =
        !is_counted(span->heap) && (span->heap->is_damaged || builder->immix->lacks_stacks);
    if (has_unread_roots && span->is_chunk)
        heap_warn(builder->immix->heap,
                  "not all that holds the values of a one-bit heap could be read, so none of "
                  "them is called garbage");
    if (!has_unread_roots && !is_counted(span->heap))
        return;
    for (node_id node = span->first_node; node < span->end_node; node++)
        if (!builder->has_root[node] && (has_unread_roots || is_held_from_outside(builder, node)))
            add_root(builder,
                     &(struct root){node, HOLD_UNCOUNTED, "unknown", "(outside the heap)", .where = NULL});
}

static void add_all_roots(struct root_builder *builder)
{
    struct immix *immix = builder->immix;
    const struct graph *graph = immix->graph;
    for (uint32_t edge = 0; immix->has_counted && graph->uncounted && edge < graph->edge_count; edge++)
        builder->incoming[graph->edge_target[edge]]++;
    for (size_t i = 0; i < immix->ranges.count; i++)
        if (immix->ranges.items[i].kind == RANGE_NAMED)
            add_named_roots(builder, &immix->ranges.items[i]);
    uint64_t budget = 2 * (uint64_t)graph->node_count;
    for (size_t i = 0; i < immix->heaps.count; i++)
        add_finalizer_queue_roots(builder, &immix->heaps.items[i], &budget);
    immix->exact_roots = graph->roots.count;
    visit_ambiguous_words(immix, add_ambiguous_root, builder);
    for (size_t i = 0; graph->uncounted && i < immix->spans.count; i++)
        add_unnamed_roots(builder, &immix->spans.items[i]);
}

bool add_roots(struct immix *immix, struct error *error)
{
    uint32_t nodes = immix->graph->node_count;
    struct root_builder builder = {
        .immix = immix,
        .has_root = column_create(nodes, sizeof *builder.has_root),
        .incoming =
            column_create(immix->has_counted && immix->has_one_bit ? nodes : 0, sizeof *builder.incoming),
    };
    bool ok = builder.has_root && builder.incoming && list_ranges(immix);
    if (ok)
        add_all_roots(&builder);
    column_destroy(builder.has_root);
    column_destroy(builder.incoming);
    text_deinit(&builder.name);
    text_deinit(&builder.where);
    return ok || FAIL_MEMORY(error);
}
