/* The roots. Counts prove what is alive in a counted heap, so there an ambiguous word only names a
 * holder. In a one-bit heap such words are what keeps values alive. */
#include "inspector/base/column.h"
#include "inspector/immix/locate.h"
#include "inspector/immix/ranges.h"

#include <inttypes.h>

enum { MAX_NUMBERED_SLOTS = 1 << 16 }; /* in all named roots; later ones share a name */

struct rooter {
    struct immix *immix;
    uint8_t *has_root;  /* by node */
    uint32_t *incoming; /* by node, where both modes share a process and so a graph without counts */
    size_t numbered;
    struct text name, where;
};

static void add_root(struct rooter *rooter, const struct root *root)
{
    if (root->node == NO_NODE)
        return;
    rooter->has_root[root->node] = true;
    graph_add_root(rooter->immix->graph, root);
}

/* A program need not order its own stores, so a slot may show a reference that it has given away. */
static void add_named_roots(struct rooter *rooter, const struct range *range)
{
    for (uint64_t at = range->start; at < range->end; at += sizeof(uk_value)) {
        node_id node =
            node_at(rooter->immix, (uk_value){range->words[(at - range->start) / sizeof(uk_value)]});
        if (node == NO_NODE || rooter->has_root[node])
            continue;
        text_clear(&rooter->name);
        text_append(&rooter->name, range->name);
        if (!range->is_single && rooter->numbered++ < MAX_NUMBERED_SLOTS)
            text_format(&rooter->name, "[%" PRIu64 "]", (at - range->base) / sizeof(uk_value));
        else if (!range->is_single)
            text_append(&rooter->name, "[*]");
        add_root(rooter,
                 &(struct root){node, HOLD_UNCOUNTED, "named root", text_string(&rooter->name), NULL});
    }
}

static void add_doomed_roots(struct rooter *rooter, struct remote_heap *heap, uint64_t *budget)
{
    struct uk_node_list list = heap->record.doomed;
    if (!list.count)
        return;
    const uk_value *objects =
        list.count <= *budget && list.nodes % sizeof(uk_value) == 0
            ? image_view(rooter->immix->image, address_of(list.nodes), list.count * sizeof(uk_value))
            : NULL;
    heap->is_damaged |= !objects;
    *budget -= objects ? list.count : 0;
    for (uint64_t i = 0; objects && i < list.count; i++)
        add_root(rooter, &(struct root){node_at(rooter->immix, objects[i]), HOLD_UNCOUNTED, "runtime",
                                        "(waiting for its destructor)", NULL});
}

static bool is_held_from_outside(const struct rooter *rooter, node_id node)
{
    return rooter->immix->graph->count[node] > rooter->incoming[node];
}

static void describe_word(struct rooter *rooter, const struct ambiguous_word *word, struct root *root)
{
    struct immix *immix = rooter->immix;
    text_clear(&rooter->name);
    text_clear(&rooter->where);
    if (word->cause == PIN_EXPLICIT) {
        root->kind = word->site ? "explicit allocation" : "named root";
        text_format(&rooter->name, word->site ? "(uk_malloc at %s)" : "%s",
                    word->site ? word->site : word->range);
    } else {
        const char *function = function_of_word(immix, word);
        root->kind = word->cause == PIN_STACK ? "stack" : "register";
        text_format(&rooter->name, "(%s of %s)",
                    word->cause == PIN_STACK ? "stack"
                                             : image_arch(rooter->immix->image)->register_name(word->which),
                    function ? function : "a thread");
        text_format(&rooter->where, "thread %d", image_thread(immix->image, word->thread_index)->id);
        root->where = text_string(&rooter->where);
    }
    root->name = text_string(&rooter->name);
}

static void add_ambiguous_root(void *context, const struct ambiguous_word *word)
{
    struct rooter *rooter = context;
    if (rooter->has_root[word->node])
        return;
    struct root root = {.node = word->node, .hold = HOLD_UNCOUNTED};
    if (!rooter->immix->graph->uncounted)
        root.hold = HOLD_AMBIGUOUS;
    else if (is_counted(span_at(rooter->immix, word->value)->heap) &&
             !is_held_from_outside(rooter, word->node))
        return;
    describe_word(rooter, word, &root);
    add_root(rooter, &root);
}

/* What a graph without counts cannot work out for itself: the inferred roots of a counted heap, and that
 * anything in a one-bit heap may be held by what could not be read. */
static void add_unnamed_roots(struct rooter *rooter, const struct span *span)
{
    bool is_in_doubt = !is_counted(span->heap) && (span->heap->is_damaged || rooter->immix->lacks_stacks);
    if (is_in_doubt && span->is_chunk)
        heap_warn(rooter->immix->heap,
                  "not all that holds the values of a one-bit heap could be read, so none of "
                  "them is called garbage");
    if (!is_in_doubt && !is_counted(span->heap))
        return;
    for (node_id node = span->first_node; node < span->end_node; node++)
        if (!rooter->has_root[node] && (is_in_doubt || is_held_from_outside(rooter, node)))
            add_root(rooter, &(struct root){node, HOLD_UNCOUNTED, "unknown", "(outside the heap)", NULL});
}

static void add_all_roots(struct rooter *rooter)
{
    struct immix *immix = rooter->immix;
    const struct graph *graph = immix->graph;
    for (uint32_t edge = 0; immix->has_counted && graph->uncounted && edge < graph->edge_count; edge++)
        rooter->incoming[graph->edge_target[edge]]++;
    for (size_t i = 0; i < immix->ranges.count; i++)
        if (immix->ranges.items[i].kind == RANGE_NAMED)
            add_named_roots(rooter, &immix->ranges.items[i]);
    uint64_t budget = 2 * (uint64_t)graph->node_count;
    for (size_t i = 0; i < immix->heaps.count; i++)
        add_doomed_roots(rooter, &immix->heaps.items[i], &budget);
    visit_ambiguous_words(immix, add_ambiguous_root, rooter);
    for (size_t i = 0; graph->uncounted && i < immix->spans.count; i++)
        add_unnamed_roots(rooter, &immix->spans.items[i]);
}

bool add_roots(struct immix *immix, struct error *error)
{
    uint32_t nodes = immix->graph->node_count;
    struct rooter rooter = {
        .immix = immix,
        .has_root = column_create(nodes, sizeof *rooter.has_root),
        .incoming =
            column_create(immix->has_counted && immix->has_one_bit ? nodes : 0, sizeof *rooter.incoming),
    };
    bool ok = rooter.has_root && rooter.incoming && list_ranges(immix);
    if (ok)
        add_all_roots(&rooter);
    column_destroy(rooter.has_root);
    column_destroy(rooter.incoming);
    text_deinit(&rooter.name);
    text_deinit(&rooter.where);
    return ok || FAIL_MEMORY(error);
}
