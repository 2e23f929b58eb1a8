#include "inspector/analysis/reach.h"

#include "inspector/analysis/opaque_retention.h"
#include "inspector/base/column.h"

#include <string.h>

/* States that a node has only while the algorithm runs. */
enum {
    LIVENESS_ROOT = LIVENESS_SUSPECTED + 1, /* alive, with edges not yet followed */
    LIVENESS_EPHEMERON,                     /* waits until all of its holders are alive */
};

struct trial {
    const struct graph *graph;
    struct reach *reach;
    bool count_suspected; /* treats suspected edges as counted */
    node_id *stack;
};

static void decrement_internal_edges(struct trial *trial)
{
    const struct graph *graph = trial->graph;
    const node_id *target = graph->edge_target;
    const label_id *label = graph->edge_label;
    uint32_t *remaining = trial->reach->remaining, edges = graph->edge_count, decrements = 0;
    memcpy(remaining, trial->reach->count, (size_t)graph->node_count * sizeof *remaining);
    for (uint32_t edge = 0; edge < edges; edge++) {
        bool counted = label_strength(label[edge]) == EDGE_COUNTED;
        remaining[target[edge]] -= counted;
        decrements += counted;
    }
    trial->reach->decrements = decrements;

    /* A pointer may be stored twice but counted once, so a suspected edge never takes a count below zero. */
    for (uint32_t edge = 0; trial->count_suspected && edge < edges; edge++) {
        if (label_strength(label[edge]) == EDGE_SUSPECTED && remaining[target[edge]])
            remaining[target[edge]]--;
    }
}

/* Roots are rare, so blocks of nodes are ruled out at once, by a loop that the compiler vectorises. */
enum { SCAN_BLOCK = 64 };

static bool are_all_explained(const uint32_t *count, const uint32_t *remaining)
{
    uint32_t unexplained = 0;
    for (size_t i = 0; i < SCAN_BLOCK; i++)
        unexplained |= remaining[i] | (count[i] == 0);
    return !unexplained;
}

static void scan_for_inferred_roots(struct trial *trial)
{
    const struct graph *graph = trial->graph;
    struct reach *reach = trial->reach;
    const uint32_t *count = reach->count, *remaining = reach->remaining;
    bool has_ephemerons = graph_has_kind(graph, NODE_EPHEMERON);
    for (node_id node = 0, end = graph->node_count; node < end; node++) {
        while (!has_ephemerons && node % SCAN_BLOCK == 0 && end - node > SCAN_BLOCK &&
               are_all_explained(count + node, remaining + node))
            node += SCAN_BLOCK;
        if (has_ephemerons && graph_kind(graph, node) == NODE_EPHEMERON)
            reach->liveness[node] = LIVENESS_EPHEMERON;
        if ((count[node] && !remaining[node]) || !reach_is_root(graph, reach, node))
            continue;
        reach->liveness[node] = LIVENESS_ROOT;
        if (remaining[node] > count[node] && !reach->count_underflows++)
            reach->first_underflow = node;
        if (count[node] == 0 || count[node] == COUNT_STATIC)
            reach->static_nodes++;
        else
            reach->inferred_roots++;
    }
}

static void restore_from(const struct trial *trial, node_id root)
{
    const uint32_t *first_edge = trial->graph->first_edge;
    const node_id *targets = trial->graph->edge_target;
    const label_id *labels = trial->graph->edge_label;
    uint8_t *liveness = trial->reach->liveness;
    node_id *stack = trial->stack;
    const bool skips_suspected = !trial->count_suspected;
    size_t depth = 0;

    liveness[root] = LIVENESS_LIVE;
    for (node_id node = root;; node = stack[--depth]) {
        for (size_t edge = first_edge[node], end = first_edge[(size_t)node + 1]; edge < end; edge++) {
            node_id target = targets[edge];
            if (liveness[target] == LIVENESS_LIVE)
                continue;
            enum edge_strength strength = label_strength(labels[edge]);
            if (strength == EDGE_SUSPECTED && skips_suspected)
                continue;
            if (liveness[target] == LIVENESS_EPHEMERON && strength == EDGE_COUNTED &&
                ++trial->reach->remaining[target] < trial->reach->count[target])
                continue;
            liveness[target] = LIVENESS_LIVE;
            stack[depth++] = target;
        }
        if (!depth)
            return;
    }
}

/* Restores from the named roots first, which reveals the fallback roots that are redundant. */
static void restore_from_roots(const struct trial *trial)
{
    const struct graph *graph = trial->graph;
    const struct root *roots = graph->roots.items;
    uint8_t *liveness = trial->reach->liveness, *end = liveness + graph->node_count;
    for (size_t i = 0; i < graph->roots.count; i++) {
        if (roots[i].hold != HOLD_FALLBACK && root_proves_liveness(graph, &roots[i]) &&
            liveness[roots[i].node] != LIVENESS_LIVE)
            restore_from(trial, roots[i].node);
    }
    for (size_t i = 0; i < graph->roots.count; i++) {
        trial->reach->redundant_roots[i] =
            roots[i].hold == HOLD_FALLBACK && liveness[roots[i].node] == LIVENESS_LIVE;
        if (roots[i].hold == HOLD_FALLBACK && liveness[roots[i].node] != LIVENESS_LIVE)
            liveness[roots[i].node] = LIVENESS_ROOT;
    }
    for (uint8_t *at = liveness; (at = memchr(at, LIVENESS_ROOT, (size_t)(end - at))); at++)
        restore_from(trial, (node_id)(at - liveness));
}

/* The restore phase raised each ephemeron's `remaining` once for each live holder. Reset it, because an
 * ephemeron is never a root. An ephemeron that is still waiting for a holder is garbage. */
static void settle_ephemerons(const struct trial *trial)
{
    const struct graph *graph = trial->graph;
    struct reach *reach = trial->reach;
    if (!graph_has_kind(graph, NODE_EPHEMERON))
        return;
    for (uint32_t edge = 0; edge < graph->edge_count; edge++) {
        node_id node = graph->edge_target[edge];
        if (graph_kind(graph, node) == NODE_EPHEMERON &&
            label_strength(graph->edge_label[edge]) == EDGE_COUNTED &&
            reach->remaining[node] <= reach->count[node])
            reach->remaining[node] = 0;
    }
    for (node_id node = 0; node < graph->node_count; node++) {
        if (reach->liveness[node] == LIVENESS_EPHEMERON)
            reach->liveness[node] = LIVENESS_GARBAGE;
    }
}

/* Marks every node that something outside the heap keeps alive. What stays unmarked is garbage. */
static void find_reachable(struct trial *trial)
{
    decrement_internal_edges(trial);
    scan_for_inferred_roots(trial);
    restore_from_roots(trial);
    settle_ephemerons(trial);
}

static bool run_trial(const struct graph *graph, bool count_suspected, struct reach *reach,
                      struct error *error)
{
    struct trial trial = {graph, reach, count_suspected,
                          column_create_sparse(graph->node_count, sizeof(node_id))};
    reach->liveness = column_create(graph->node_count, sizeof *reach->liveness);
    reach->remaining = column_create(graph->node_count, sizeof *reach->remaining);
    reach->redundant_roots = column_create(graph->roots.count, sizeof *reach->redundant_roots);
    bool ready = trial.stack && reach->liveness && reach->remaining && reach->redundant_roots;
    if (ready)
        find_reachable(&trial);
    column_destroy(trial.stack);
    return ready || FAIL_MEMORY(error);
}

/* With one count for each edge and each root, the same algorithm is a plain trace from the roots. */
static bool synthesize_counts(const struct graph *graph, struct reach *reach, struct error *error)
{
    uint32_t *count = reach->synthetic_count = column_create(graph->node_count, sizeof *count);
    if (!count)
        return FAIL_MEMORY(error);
    for (uint32_t edge = 0; edge < graph->edge_count; edge++)
        count[graph->edge_target[edge]] += label_strength(graph->edge_label[edge]) == EDGE_COUNTED;
    for (size_t i = 0; i < graph->roots.count; i++)
        count[graph->roots.items[i].node]++;
    for (node_id node = 0; node < graph->node_count; node++) {
        if (graph->count[node] == COUNT_STATIC)
            count[node] = COUNT_STATIC;
    }
    reach->count = count;
    return true;
}

/* After the edges are subtracted, a node must have a count left for each of its counted roots. Otherwise some
 * edge is a stale pointer, which is recorded as a count underflow. The root still keeps its node alive. */
static void check_counted_roots(const struct graph *graph, struct reach *reach)
{
    const struct root *roots = graph->roots.items;
    for (size_t i = 0; i < graph->roots.count; i++) {
        node_id node = roots[i].node;
        bool is_checked = reach->count[node] && reach->count[node] != COUNT_STATIC;
        if (roots[i].hold == HOLD_COUNTED && reach->remaining[node]-- == 0 && is_checked &&
            !reach->count_underflows++)
            reach->first_underflow = node;
    }
    for (size_t i = 0; i < graph->roots.count; i++)
        reach->remaining[roots[i].node] += roots[i].hold == HOLD_COUNTED;
}

static bool find_suspected(const struct graph *graph, struct reach *reach, struct error *error)
{
    struct reach guess = {.count = reach->count};
    bool found = run_trial(graph, true, &guess, error);
    for (node_id node = 0; found && node < graph->node_count; node++) {
        if (guess.liveness[node] == LIVENESS_GARBAGE && reach->liveness[node] == LIVENESS_LIVE) {
            reach->liveness[node] = LIVENESS_SUSPECTED;
            reach->any_suspected = true;
        }
    }
    found = found && find_opaque_retention(graph, &guess, reach, error);
    reach_deinit(&guess);
    return found;
}

/* Most nodes have the usual size of their type, and those are only counted. */
static bool add_up_garbage(const struct graph *graph, struct reach *reach)
{
    uint64_t *usual = calloc(graph->types.count + 1, sizeof *usual);
    if (!usual)
        return false;
    const uint8_t *liveness = reach->liveness;
    const type_id *types = graph->type;
    const uint32_t *sizes = graph->size;
    struct totals garbage = {0};
    for (size_t node = 0, end = graph->node_count; node < end; node++) {
        if (liveness[node] != LIVENESS_GARBAGE)
            continue;
        if (sizes[node])
            totals_add(&garbage, graph, (node_id)node);
        else
            usual[types[node]]++;
    }
    for (size_t i = 0; i < graph->types.count; i++)
        totals_add_values(&garbage, graph->types.items[i].kind, usual[i],
                          usual[i] * graph->types.items[i].usual_size);
    reach->garbage = garbage;
    free(usual);
    return true;
}

bool reach_init(const struct graph *graph, const struct progress *progress, struct reach *reach,
                struct error *error)
{
    *reach = (struct reach){.count = graph->count};
    if (!progress_report(progress, "finding garbage", 0, 0, error) ||
        (graph->uncounted && !synthesize_counts(graph, reach, error)) ||
        !run_trial(graph, false, reach, error))
        return false;

    check_counted_roots(graph, reach);
    column_release_zeros(reach->remaining);
    if (!add_up_garbage(graph, reach))
        return FAIL_MEMORY(error);
    return !graph_has_strength(graph, EDGE_SUSPECTED) || find_suspected(graph, reach, error);
}

void drop_redundant_roots(struct graph *graph, const struct reach *reach)
{
    size_t before = graph->roots.count;
    graph->roots.count = 0;
    for (size_t i = 0; i < before; i++) {
        if (!reach->redundant_roots[i])
            graph->roots.items[graph->roots.count++] = graph->roots.items[i];
    }
}

void reach_deinit(struct reach *reach)
{
    column_destroy(reach->liveness);
    column_destroy(reach->remaining);
    column_destroy(reach->synthetic_count);
    column_destroy(reach->redundant_roots);
    column_destroy(reach->opaquely_retained);
    *reach = (struct reach){0};
}

uint32_t reach_external_count(const struct graph *graph, const struct reach *reach, node_id node)
{
    uint32_t count = reach->count[node], remaining = reach->remaining[node];
    return count != COUNT_STATIC && remaining <= count && reach_is_root(graph, reach, node) ? remaining : 0;
}
