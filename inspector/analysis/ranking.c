#include "inspector/analysis/ranking.h"

#include "inspector/graph/reader.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

enum {
    SAMPLES_PER_LABEL = 32,
    STEPS_TO_OBJECT = 4,
    EDGES_PER_STEP = 64,
    CYCLES_SAMPLED = 16,
};

#define NO_EDGE UINT32_MAX

/* The weight of each heuristic. A label's rank outweighs all of them, except that RANK_DECLARED beats
 * RANK_DYNAMIC only by WEIGHT_DECLARED. */
enum {
    WEIGHT_RANK = 1000,
    WEIGHT_NAME = 16,
    WEIGHT_DECLARED = 10,
    WEIGHT_FAN_IN = 8,
    WEIGHT_DIRECT = 4,
    WEIGHT_FROM_ELEMENT = 2,
    WEIGHT_TO_OLDER = 1,
};

/* The evidence for one label. `keys`, `fan_in`, `direct` and `to_older` each rise for a sampled edge that
 * looks like a back pointer, and fall for an edge that looks like a forward pointer. */
struct score {
    uint32_t epoch, samples;
    int32_t keys, fan_in, direct, to_older;
    int32_t to_builtin; /* rises for an edge to an object that continues the cycle by no user's field */
    type_id source, target;
    label_id capture;
    bool scored;
    int32_t score;
};

bool ranking_init(const struct heap *heap, const struct grouping *grouping, struct ranking *ranking)
{
    *ranking = (struct ranking){
        .heap = heap,
        .grouping = grouping,
        .labels = calloc(heap->graph.labels.count + 1, sizeof *ranking->labels),
        .element_epoch = calloc(heap->graph.types.count + 1, sizeof *ranking->element_epoch),
    };
    return ranking->labels && ranking->element_epoch;
}

void ranking_deinit(struct ranking *ranking)
{
    free(ranking->labels);
    free(ranking->element_epoch);
}

static bool is_among(const char *word, size_t length, const char *const *words)
{
    for (; *words; words++) {
        if (strncasecmp(*words, word, length) == 0 && !(*words)[length])
            return true;
    }
    return false;
}

/* 1 for a name like "parentNode", -1 for one like "first_child", otherwise 0. */
static int32_t name_points_back(const char *name)
{
    static const char *const back[] = {"parent", "owner", "prev",      "previous", "back",        "backref",
                                       "up",     "outer", "container", "host",     "application", "app",
                                       "kernel", "self",  "context",   "manager",  "document",    NULL};
    static const char *const forward[] = {"child", "children", "next",  "first", "last",  "head",
                                          "tail",  "left",     "right", "items", "inner", NULL};
    int32_t verdict = 0;
    while (*name && verdict <= 0) {
        size_t length = 1;
        while (isalpha((unsigned char)name[0]) && islower((unsigned char)name[length]))
            length++;
        verdict = is_among(name, length, back) ? 1 : is_among(name, length, forward) ? -1 : verdict;
        name += length;
    }
    return verdict;
}

/* The first edge that stays on the node's cycle, among its first EDGES_PER_STEP edges; or NO_EDGE. */
static uint32_t edge_onward(const struct grouping *grouping, node_id node)
{
    const struct graph *graph = grouping->scope.graph;
    FOR_EACH_EDGE (graph, node, edge) {
        if (edge - graph->first_edge[node] == EDGES_PER_STEP)
            break;
        if (grouping_edge_on_cycle(grouping, node, edge))
            return edge;
    }
    return NO_EDGE;
}

/* Follows the cycle from an edge to the next object, through arrays and reference cells. Adds the
 * name_points_back score of each array key on the way to `*keys`. */
static node_id next_object(const struct grouping *grouping, uint32_t edge, int32_t *keys)
{
    const struct graph *graph = grouping->scope.graph;
    for (int step = 0;; step++) {
        const char *key = graph_label_at(graph, graph->edge_label[edge])->key;
        node_id node = graph->edge_target[edge];
        *keys += key ? name_points_back(key) : 0;
        if (step == STEPS_TO_OBJECT || graph_kind(graph, node) == NODE_OBJECT ||
            (edge = edge_onward(grouping, node)) == NO_EDGE)
            return node;
    }
}

/* Where an edge leads from the user's point of view, skipping closures, generators and built-in
 * containers. */
struct destination {
    node_id node;
    bool via_builtin; /* such a built-in object was skipped */
    label_id capture; /* the last user's variable that led out of a skipped object, or NO_LABEL */
};

static struct destination destination_from(const struct grouping *grouping, node_id node)
{
    const struct graph *graph = grouping->scope.graph;
    struct destination destination = {.node = node, .capture = NO_LABEL};
    for (int step = 0; step < STEPS_TO_OBJECT && graph_kind(graph, destination.node) == NODE_OBJECT; step++) {
        uint32_t onward = edge_onward(grouping, destination.node);
        const struct label *label =
            onward == NO_EDGE ? NULL : graph_label_at(graph, graph->edge_label[onward]);
        if (!label || label->rank > RANK_VARIABLE)
            break;
        int32_t keys = 0;
        destination =
            (struct destination){next_object(grouping, onward, &keys), true,
                                 label->rank == RANK_VARIABLE ? label->general : destination.capture};
    }
    return destination;
}

static void sample_edge(struct ranking *ranking, node_id source, uint32_t edge)
{
    const struct heap *heap = ranking->heap;
    const struct graph *graph = &heap->graph;
    const struct label *label = graph_label_at(graph, graph->edge_label[edge]);
    struct score *score = &ranking->labels[label_index(label->general)];
    if (label->rank == RANK_ELEMENT)
        ranking->element_epoch[graph->type[graph->edge_target[edge]]] = ranking->epoch;
    if (score->epoch == ranking->epoch && score->samples == SAMPLES_PER_LABEL)
        return;

    int32_t keys = 0;
    node_id target = next_object(ranking->grouping, edge, &keys);
    if (score->epoch != ranking->epoch)
        *score = (struct score){.epoch = ranking->epoch,
                                .source = graph->type[source],
                                .target = graph->type[target],
                                .capture = NO_LABEL};
    const uint32_t *count = ranking->grouping->scope.reach->count;
    score->samples++;
    score->keys += keys;
    struct destination end = destination_from(ranking->grouping, target);
    score->fan_in += COMPARE(count[end.node], count[source]);
    /* A field that holds a callback is scored as a direct pointer to the object that the callback
     * captured. */
    score->direct += end.capture != NO_LABEL || end.node == graph->edge_target[edge] ? 1 : -1;
    score->capture = score->capture == NO_LABEL ? end.capture : score->capture;
    score->to_builtin += end.via_builtin ? 1 : -1;
    if (graph_kind(graph, source) == NODE_OBJECT && graph_kind(graph, end.node) == NODE_OBJECT)
        score->to_older += COMPARE(heap->reader->id(heap, source), heap->reader->id(heap, end.node));
}

/* Every cycle has all of its group's labels, so sampling a few whole cycles covers every label. */
void ranking_choose_group(struct ranking *ranking, const struct group *group)
{
    const struct grouping *grouping = ranking->grouping;
    const node_id *nodes = grouping->nodes + group->first_node;
    const uint32_t *mark = grouping->mark;
    uint32_t last_sampled = mark[group->first_member] + CYCLES_SAMPLED;
    ranking->epoch++;
    for (size_t i = 0, count = group->node_count; i < count; i++) {
        if (mark[nodes[i]] - MARK_FIRST_CYCLE >= last_sampled - MARK_FIRST_CYCLE)
            continue;
        FOR_EACH_EDGE (grouping->scope.graph, nodes[i], edge) {
            if (grouping_edge_on_cycle(grouping, nodes[i], edge))
                sample_edge(ranking, nodes[i], edge);
        }
    }
}

static int32_t name_direction(const struct label *label, const struct score *score)
{
    int32_t named = name_points_back(label->step);
    return named ? named : COMPARE(score->keys, 0);
}

static int32_t score_of(struct ranking *ranking, label_id id)
{
    const struct label *label = graph_label_at(&ranking->heap->graph, id);
    struct score *score = &ranking->labels[label_index(id)];
    if (score->scored)
        return score->score;
    score->scored = true;
    score->score = label->rank == RANK_DECLARED ? WEIGHT_RANK * RANK_DYNAMIC + WEIGHT_DECLARED
                                                : WEIGHT_RANK * (int32_t)label->rank;
    score->score += WEIGHT_NAME * name_direction(label, score) + WEIGHT_FAN_IN * (score->fan_in > 0) +
                    WEIGHT_DIRECT * (score->direct > 0) +
                    WEIGHT_FROM_ELEMENT * (ranking->element_epoch[score->source] == ranking->epoch) +
                    WEIGHT_TO_OLDER * (score->to_older > 0);
    return score->score;
}

bool ranking_prefers(struct ranking *ranking, label_id label, label_id other)
{
    if (label == other)
        return false;
    const struct graph *graph = &ranking->heap->graph;
    int32_t score = score_of(ranking, label), other_score = score_of(ranking, other);
    if (score != other_score)
        return score > other_score;
    int order = strcmp(graph_label_at(graph, label)->name, graph_label_at(graph, other)->name);
    return order ? order < 0 : label < other;
}

struct cut_role ranking_role(const struct ranking *ranking, label_id id)
{
    const struct score *score = &ranking->labels[label_index(id)];
    int32_t named = name_direction(graph_label_at(&ranking->heap->graph, id), score);
    bool owning = named ? named < 0 : score->direct < 0 || score->to_builtin > 0 || score->fan_in < 0;
    return (struct cut_role){score->source, score->target, owning, score->capture};
}
