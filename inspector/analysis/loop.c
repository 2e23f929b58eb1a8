#include "inspector/analysis/loop.h"

#include <string.h>

enum {
    EDGES_TRIED = 4, /* how many edges with the cut's label are tried, to find the shortest loop */
    EDGES_SHOWN_IN_FULL = 8,
    STEPS_PER_HOP = 8,
    KEY_SAMPLE = 4096,
};

static bool is_uncut_cycle_edge(const struct replay *replay, node_id source, uint32_t edge)
{
    return grouping_edge_on_cycle(replay->grouping, source, edge) &&
           !replay_is_cut(replay, replay->grouping->scope.graph->edge_label[edge]);
}

typedef VECTOR(uint32_t) edge_list;

/* Rebuilds the loop from the breadth-first search, and stores it unless `edges` already has a loop as short.
 * `pending` holds 1 + the predecessor of each visited node. */
static bool trace_back(const struct replay *replay, node_id first, node_id last, uint32_t closing,
                       edge_list *edges)
{
    const struct graph *graph = replay->grouping->scope.graph;
    size_t length = 1;
    for (node_id node = last; node != first; node = replay->pending[node] - 1)
        length++;
    if (edges->count && edges->count <= length)
        return true;
    if (!VECTOR_RESERVE(edges, length))
        return false;
    edges->count = length;
    edges->items[--length] = closing;
    for (node_id node = last; node != first; node = replay->pending[node] - 1) {
        node_id before = replay->pending[node] - 1;
        uint32_t edge = graph->first_edge[before];
        while (graph->edge_target[edge] != node || !is_uncut_cycle_edge(replay, before, edge))
            edge++;
        edges->items[--length] = edge;
    }
    return true;
}

/* Replaces `edges` if there is a shorter loop that ends with the edge `closing`, which leaves `last`. */
static bool find_shortest_loop(const struct replay *replay, node_id last, uint32_t closing, edge_list *edges)
{
    const struct graph *graph = replay->grouping->scope.graph;
    node_id first = graph->edge_target[closing], *queue = replay->stack;
    size_t tail = 0;
    queue[tail++] = first;
    replay->pending[first] = first + 1;
    for (size_t head = 0; head < tail && !replay->pending[last]; head++) {
        FOR_EACH_EDGE (graph, queue[head], edge) {
            node_id target = graph->edge_target[edge];
            if (!replay->pending[target] && is_uncut_cycle_edge(replay, queue[head], edge)) {
                replay->pending[target] = queue[head] + 1;
                queue[tail++] = target;
            }
        }
    }
    bool kept = !replay->pending[last] || trace_back(replay, first, last, closing, edges);
    while (tail)
        replay->pending[queue[--tail]] = 0;
    return kept;
}

static bool is_cut_edge(const struct replay *replay, node_id source, uint32_t edge, label_id cut)
{
    const struct graph *graph = replay->grouping->scope.graph;
    return graph_label_at(graph, graph->edge_label[edge])->general == cut &&
           grouping_edge_on_cycle(replay->grouping, source, edge);
}

static bool find_edges(const struct replay *replay, label_id cut, edge_list *edges)
{
    const node_id *nodes = replay_nodes(replay);
    unsigned tried = 0;
    for (uint32_t i = 0; i < replay->group->node_count && tried < EDGES_TRIED; i++) {
        FOR_EACH_EDGE (replay->grouping->scope.graph, nodes[i], edge) {
            if (is_cut_edge(replay, nodes[i], edge, cut) && tried++ < EDGES_TRIED &&
                !find_shortest_loop(replay, nodes[i], edge, edges))
                return false;
        }
    }
    return true;
}

/* In a long loop, a hop that repeats an earlier hop truncates the list back to that hop, so a repeating
 * sequence is shown once. */
static bool add_hop(struct loop *loop, struct hop hop, bool is_long)
{
    loop->length++;
    for (size_t i = 0; is_long && i < loop->hops.count; i++) {
        struct hop *earlier = &loop->hops.items[i];
        if (earlier->from == hop.from && earlier->to == hop.to && earlier->via == hop.via) {
            loop->shortened &= i + 1 == HOP_LIMIT;
            loop->hops.count = i + 1;
            return true;
        }
    }
    if (loop->hops.count == HOP_LIMIT) {
        loop->shortened = true;
        loop->hops.count--;
    }
    return VECTOR_PUSH(&loop->hops, hop);
}

/* The kind of node that hops start and end at: objects, unless the loop has none. */
static enum node_kind hop_endpoint_kind(const struct graph *graph, const edge_list *edges)
{
    enum node_kind kind = NODE_EPHEMERON;
    for (size_t i = 0; i < edges->count && kind != NODE_OBJECT; i++) {
        enum node_kind here = graph_kind(graph, graph->edge_target[edges->items[i]]);
        kind = here < kind ? here : kind;
    }
    return kind;
}

/* The loop is shown from the owner that the cut points back to. If that node is not a hop endpoint, or
 * continues by a lower ranked edge that is not a user's field, the loop is shown from the cut's own hop. */
static size_t first_edge_shown(const struct graph *graph, const edge_list *edges,
                               enum node_kind endpoint_kind)
{
    size_t closing = edges->count - 1, first = closing;
    enum label_rank cut = graph_label_at(graph, graph->edge_label[edges->items[closing]])->rank;
    enum label_rank next = graph_label_at(graph, graph->edge_label[edges->items[0]])->rank;
    if (graph_kind(graph, graph->edge_target[edges->items[closing]]) == endpoint_kind &&
        (next >= cut || next >= RANK_DYNAMIC))
        return 0;
    while (first && graph_kind(graph, graph->edge_target[edges->items[first - 1]]) != endpoint_kind)
        first--;
    return first;
}

static bool build_hops(const struct graph *graph, const edge_list *edges, label_id cut, struct names *names,
                       struct loop *loop)
{
    enum node_kind endpoint_kind = hop_endpoint_kind(graph, edges);
    size_t first = first_edge_shown(graph, edges, endpoint_kind), steps = 0;
    struct hop hop = {.node = graph->edge_target[edges->items[(first + edges->count - 1) % edges->count]]};
    struct text via = {0};
    bool ok = true;
    for (size_t i = 0; i < edges->count && ok; i++) {
        uint32_t edge = edges->items[(first + i) % edges->count];
        const struct label *label = graph_label_at(graph, graph->edge_label[edge]);
        node_id target = graph->edge_target[edge];
        if (*label->step && steps++ <= STEPS_PER_HOP)
            text_append(&via, steps > STEPS_PER_HOP ? "..." : label->key ? label->key : label->step);
        hop.cut |= label->general == cut;
        if (graph_kind(graph, target) != endpoint_kind)
            continue;
        if (!hop.via || strcmp(hop.via, text_string(&via)) != 0)
            hop.via = names_intern(names, via.length ? text_string(&via) : label->name);
        hop.from = graph->type[hop.node];
        hop.to = graph->type[target];
        ok = add_hop(loop, hop, edges->count > EDGES_SHOWN_IN_FULL);
        hop = (struct hop){.node = target, .via = hop.via};
        text_clear(&via);
        steps = 0;
    }
    text_deinit(&via);
    return ok;
}

static void add_key(struct key_set *keys, const char *key)
{
    for (size_t i = 0; i < keys->count; i++) {
        if (keys->items[i] == key)
            return;
    }
    keys->incomplete |= !key || keys->count == KEY_LIMIT;
    if (!keys->incomplete)
        keys->items[keys->count++] = key;
}

static void add_keys_of_edge(const struct grouping *grouping, uint32_t cut_edge, struct key_set *keys)
{
    const struct graph *graph = grouping->scope.graph;
    const struct label *label = graph_label_at(graph, graph->edge_label[cut_edge]);
    node_id array = graph->edge_target[cut_edge];
    if (label->rank == RANK_ELEMENT || graph_kind(graph, array) != NODE_ARRAY ||
        graph->first_edge[array + 1] - graph->first_edge[array] > KEY_SAMPLE) {
        add_key(keys, label->key);
        return;
    }
    FOR_EACH_EDGE (graph, array, edge) {
        if (grouping_edge_on_cycle(grouping, array, edge))
            add_key(keys, graph_label_at(graph, graph->edge_label[edge])->key);
    }
}

static struct key_set keys_of(const struct replay *replay, label_id cut)
{
    const node_id *nodes = replay_nodes(replay);
    struct key_set keys = {0};
    size_t sampled = 0;
    for (uint32_t i = 0; i < replay->group->node_count && !keys.incomplete && sampled < KEY_SAMPLE; i++) {
        FOR_EACH_EDGE (replay->grouping->scope.graph, nodes[i], edge) {
            if (is_cut_edge(replay, nodes[i], edge, cut) && sampled++ < KEY_SAMPLE)
                add_keys_of_edge(replay->grouping, edge, &keys);
        }
    }
    return keys;
}

static const char *join_keys(const struct key_set *keys, struct names *names)
{
    const char *joined = NULL;
    for (size_t i = 0; i < keys->count && !keys->incomplete; i++)
        joined = joined ? names_format(names, "%s, %s", joined, keys->items[i]) : keys->items[i];
    return joined;
}

void loop_merge_keys(struct loop *loop, const struct loop *other, struct names *names)
{
    if (!loop->keys)
        return;
    loop->key_set.incomplete |= !other->keys;
    for (size_t i = 0; i < other->key_set.count; i++)
        add_key(&loop->key_set, other->key_set.items[i]);
    loop->keys = join_keys(&loop->key_set, names);
}

bool loop_through(struct replay *replay, const struct label_set *cuts, size_t place, struct names *names,
                  struct loop *loop)
{
    label_id cut = cuts->items[place];
    edge_list edges = {0};
    for (size_t i = 0; i < cuts->count; i++)
        replay_set_cut(replay, cuts->items[i], i != place);
    bool found = find_edges(replay, cut, &edges);
    for (size_t i = 0; i < cuts->count; i++)
        replay_set_cut(replay, cuts->items[i], false);

    found = found && (edges.count || find_edges(replay, cut, &edges)) &&
            (!edges.count || build_hops(replay->grouping->scope.graph, &edges, cut, names, loop));
    loop->key_set = keys_of(replay, cut);
    loop->keys = join_keys(&loop->key_set, names);
    VECTOR_FREE(&edges);
    return found;
}
