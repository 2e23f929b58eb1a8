/* A name may be the start of another, and may itself contain "->" or "[". So the text is not split into
 * steps: every root and edge whose text comes next is followed. */
#include "inspector/analysis/path_lookup.h"

#include "inspector/analysis/lookup.h"

#include <string.h>

/* A node that the first `matched` characters of the text lead to. */
struct state {
    node_id node;
    size_t matched;
    uint64_t skipping; /* how many of the steps that a long path leaves out are still to be taken */
    bool detour;       /* this is not the node's shortest path, so reports print another path for it */
};

struct lookup {
    struct heap *heap;
    const struct paths *paths;
    const char *text;
    VECTOR(struct state) pending;
    struct index_map seen;
    struct text step;
    bool failed;
};

/* Whether `part` comes next in the text at `*at`. If so, moves `*at` past it. */
static bool take(const char *text, size_t *at, const char *part)
{
    const char *next = text + *at;
    for (;; part++, next++) {
        part += strspn(part, "'");
        next += strspn(next, "'");
        if (!*part || *part != *next)
            break;
    }
    if (!*part)
        *at = (size_t)(next - text);
    return !*part;
}

static void reach(struct lookup *lookup, struct state state)
{
    uint64_t key = hash_next(hash_next(state.node, state.matched), state.skipping * 2 + state.detour);
    if (index_map_get(&lookup->seen, key) == INDEX_NONE)
        lookup->failed |= !index_map_put(&lookup->seen, key, 0) || !VECTOR_PUSH(&lookup->pending, state);
}

static void start_at_roots(struct lookup *lookup)
{
    const struct graph *graph = &lookup->heap->graph;
    for (size_t i = 0; i < graph->roots.count; i++) {
        node_id node = graph->roots.items[i].node;
        bool detour = paths_before(lookup->paths, node) != NO_NODE || lookup->paths->via[node] != i;
        size_t at = 0;
        if (take(lookup->text, &at, graph->roots.items[i].name) && at)
            reach(lookup, (struct state){node, at, 0, detour});
    }
}

/* A path without a named root starts as "(Order #12)" or "(array 0x7f3a5c05e0e0)". */
static void start_at_title(struct lookup *lookup)
{
    const char *text = lookup->text;
    for (const char *space = *text == '(' ? strchr(text, ' ') : NULL; space; space = strchr(space + 1, ' ')) {
        bool is_id = space[1] == '#';
        char *end;
        uint64_t number = strtoull(space + 1 + is_id, &end, is_id ? 10 : 16);
        if (*end != ')' || end == space + 1 + is_id)
            continue;
        const struct heap *heap = lookup->heap;
        for (node_id node = is_id ? node_with_id(heap, number, 0)
                                  : node_with_address(&heap->graph, address_of(number));
             node != NO_NODE;
             node = is_id && heap->thread_heaps > 1 ? node_with_id(heap, number, node + 1) : NO_NODE)
            reach(lookup, (struct state){node, (size_t)(end + 1 - text), 0, false});
        return;
    }
}

/* A long path has " ...40 more steps... " in its middle. */
static void skip_omitted_steps(struct lookup *lookup, struct state state)
{
    char *end;
    if (!take(lookup->text, &state.matched, " ..."))
        return;
    state.skipping = strtoull(lookup->text + state.matched, &end, 10);
    state.matched = (size_t)(end - lookup->text);
    if (take(lookup->text, &state.matched, " more steps... "))
        reach(lookup, state);
}

static bool is_on_shortest_path(const struct lookup *lookup, node_id from, uint32_t edge)
{
    node_id target = lookup->heap->graph.edge_target[edge];
    return paths_before(lookup->paths, target) == from && lookup->paths->via[target] == edge;
}

/* The omitted steps are those of a shortest path, which is what path_text prints. */
static void follow_shortest_paths(struct lookup *lookup, struct state state)
{
    const struct graph *graph = &lookup->heap->graph;
    FOR_EACH_EDGE (graph, state.node, edge) {
        if (is_on_shortest_path(lookup, state.node, edge))
            reach(lookup,
                  (struct state){graph->edge_target[edge], state.matched, state.skipping - 1, state.detour});
    }
}

static void follow_named_edges(struct lookup *lookup, struct state state)
{
    const struct graph *graph = &lookup->heap->graph;
    FOR_EACH_EDGE (graph, state.node, edge) {
        size_t at = state.matched;
        text_clear(&lookup->step);
        path_step_text(lookup->heap, (struct path_step){state.node, edge}, &lookup->step);
        if (take(lookup->text, &at, text_string(&lookup->step)))
            reach(lookup, (struct state){graph->edge_target[edge], at, 0,
                                         state.detour || !is_on_shortest_path(lookup, state.node, edge)});
    }
}

/* A reference cell has the same path as the value in it, and the path means that value. */
static bool is_transparent(const struct graph *graph, node_id node)
{
    return graph_kind(graph, node) == NODE_REFERENCE && graph->first_edge[node] < graph->first_edge[node + 1];
}

bool path_lookup(struct heap *heap, const struct paths *paths, const struct dominators *dominators,
                 const char *text, struct path_match *match)
{
    struct lookup lookup = {.heap = heap, .paths = paths, .text = text};
    struct path_match found[2] = {{.node = NO_NODE}, {.node = NO_NODE}}; /* by `detour` */
    size_t matched = 0;
    start_at_roots(&lookup);
    start_at_title(&lookup);
    while (lookup.pending.count && !lookup.failed) {
        struct state state = lookup.pending.items[--lookup.pending.count];
        if (state.skipping) {
            follow_shortest_paths(&lookup, state);
            continue;
        }
        /* "$a" is no start of "$all". */
        if (state.matched > matched && strchr("-[{ .", text[state.matched]))
            matched = state.matched;
        if (text[state.matched] || is_transparent(&heap->graph, state.node)) {
            skip_omitted_steps(&lookup, state);
            follow_named_edges(&lookup, state);
            continue;
        }
        struct path_match *best = &found[state.detour];
        if (!best->count++ ||
            dominators_retained(dominators, state.node) > dominators_retained(dominators, best->node))
            best->node = state.node;
    }
    *match = found[!found[0].count];
    match->matched = matched;
    bool failed = lookup.failed || lookup.step.failed;
    VECTOR_FREE(&lookup.pending);
    index_map_deinit(&lookup.seen);
    text_deinit(&lookup.step);
    return !failed;
}
