#include "inspector/analysis/malloc_claims.h"

#include "inspector/base/column.h"

struct pointer_scan {
    struct malloc_claims *claims;
    node_id node;
    bool failed;
};

static void add_pointer(void *context, node_id block)
{
    struct pointer_scan *scan = context;
    if (scan->claims->blocks.role[block] == BLOCK_ORDINARY)
        scan->failed |= !VECTOR_PUSH(&scan->claims->pointers, (struct malloc_pointer){scan->node, block});
}

static void reach_block(struct malloc_claims *claims, node_id block, uint32_t distance, node_id *queue,
                        size_t *tail)
{
    if (claims->distance[block] || claims->blocks.role[block] != BLOCK_ORDINARY)
        return;
    uint32_t *least = &claims->component_distance[claims->blocks.component[block]];
    claims->distance[block] = distance;
    *least = *least ? *least : distance;
    queue[(*tail)++] = block;
}

static bool may_own(const struct graph *graph, uint32_t edge)
{
    return label_strength(graph->edge_label[edge]) == EDGE_COUNTED;
}

static void measure_distances(struct malloc_claims *claims, node_id *queue)
{
    const struct graph *graph = &claims->blocks.graph;
    size_t tail = 0;
    for (size_t i = 0; i < claims->pointers.count; i++)
        reach_block(claims, claims->pointers.items[i].block, 1, queue, &tail);
    for (size_t head = 0; head < tail; head++) {
        FOR_EACH_EDGE (graph, queue[head], edge) {
            if (may_own(graph, edge))
                reach_block(claims, graph->edge_target[edge], claims->distance[queue[head]] + 1, queue,
                            &tail);
        }
    }
}

bool malloc_claims_init(const struct value_storage *storage, struct malloc_claims *claims,
                        struct error *error)
{
    uint32_t count = claims->blocks.graph.node_count;
    struct pointer_scan scan = {.claims = claims};
    for (size_t i = 0; i < storage->ranges.count; i++) {
        const struct storage *range = &storage->ranges.items[i];
        scan.node = range->owner;
        scan_for_blocks_by_depth(&claims->blocks, (struct page_run){range->address, range->size}, add_pointer,
                                 NULL, &scan);
    }
    claims->distance = column_create(count, sizeof *claims->distance);
    claims->component_distance = column_create(count, sizeof *claims->component_distance);
    node_id *queue = column_create(count, sizeof *queue);
    bool ready = !scan.failed && claims->distance && claims->component_distance && queue;
    if (ready)
        measure_distances(claims, queue);
    column_destroy(queue);
    return ready || FAIL_MEMORY(error);
}

void malloc_claims_deinit(struct malloc_claims *claims)
{
    malloc_graph_deinit(&claims->blocks);
    VECTOR_FREE(&claims->pointers);
    column_destroy(claims->distance);
    column_destroy(claims->component_distance);
    *claims = (struct malloc_claims){0};
}

static bool edge_counts(const struct malloc_claims *claims, node_id from, node_id to)
{
    const node_id *component = claims->blocks.component;
    return claims->distance[to] && (component[from] == component[to] ||
                                    claims->distance[from] <= claims->component_distance[component[to]] + 1);
}

struct ranked_pointer {
    uint64_t order;
    struct malloc_pointer pointer;
};

typedef VECTOR(struct ranked_pointer) ranked_list;

static int lower_order_first(const void *left, const void *right)
{
    const struct ranked_pointer *a = left, *b = right;
    return a->order != b->order ? COMPARE(a->order, b->order) : COMPARE(a->pointer.node, b->pointer.node);
}

/* Gives each block 1 + the first value, in the order of `pointers`, that claims it. */
static void mark_blocks(const struct malloc_claims *claims, ranked_list *pointers, node_id *mark,
                        node_id *stack)
{
    const struct graph *graph = &claims->blocks.graph;
    VECTOR_SORT(pointers, lower_order_first);
    for (size_t i = 0; i < pointers->count; i++) {
        struct malloc_pointer pointer = pointers->items[i].pointer;
        size_t depth = 0;
        if (mark[pointer.block])
            continue;
        mark[pointer.block] = pointer.node + 1;
        for (stack[depth++] = pointer.block; depth;) {
            node_id block = stack[--depth];
            FOR_EACH_EDGE (graph, block, edge) {
                node_id target = graph->edge_target[edge];
                if (!mark[target] && may_own(graph, edge) && edge_counts(claims, block, target)) {
                    mark[target] = pointer.node + 1;
                    stack[depth++] = target;
                }
            }
        }
    }
}

static bool sum_spans(const struct graph *graph, const node_id *first, const node_id *last, span_list *spans)
{
    struct index_map by_ends = {0};
    bool kept = true;
    for (node_id block = 0; kept && block < graph->node_count; block++) {
        if (!first[block])
            continue;
        uint64_t key = (uint64_t)first[block] << 32 | last[block];
        uint32_t place = index_map_get(&by_ends, key);
        if (place == INDEX_NONE) {
            place = (uint32_t)spans->count;
            kept = VECTOR_PUSH(spans, (struct malloc_span){first[block] - 1, last[block] - 1, 0, 0}) &&
                   index_map_put(&by_ends, key, place);
        }
        if (kept) {
            spans->items[place].bytes += graph_bytes(graph, block);
            spans->items[place].blocks++;
        }
    }
    index_map_deinit(&by_ends);
    return kept;
}

bool malloc_spans(const struct malloc_claims *claims, const struct reach *reach, node_rank *rank,
                  const void *context, span_list *spans)
{
    static const uint64_t precedence[] = {
        [LIVENESS_LIVE] = 0, [LIVENESS_SUSPECTED] = 1, [LIVENESS_GARBAGE] = 2};
    if (!claims->pointers.count)
        return true;
    uint32_t count = claims->blocks.graph.node_count;
    node_id *first = column_create(count, sizeof *first), *last = column_create(count, sizeof *last),
            *stack = column_create(count, sizeof *stack);
    ranked_list pointers = {0};
    bool done = first && last && stack && VECTOR_RESERVE(&pointers, claims->pointers.count);
    if (done) {
        for (; pointers.count < claims->pointers.count; pointers.count++) {
            struct malloc_pointer pointer = claims->pointers.items[pointers.count];
            uint64_t order = precedence[reach->liveness[pointer.node]] << 32 | rank(context, pointer.node);
            pointers.items[pointers.count] = (struct ranked_pointer){order, pointer};
        }
        mark_blocks(claims, &pointers, first, stack);
        for (size_t i = 0; i < pointers.count; i++)
            pointers.items[i].order ^= UINT32_MAX;
        mark_blocks(claims, &pointers, last, stack);
        done = sum_spans(&claims->blocks.graph, first, last, spans);
    }
    VECTOR_FREE(&pointers);
    column_destroy(first);
    column_destroy(last);
    column_destroy(stack);
    return done;
}
